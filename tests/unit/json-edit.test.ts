import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseConfig } from '../../app/config/parse.ts';
import { commentsIn, jsonValueOf, parseJsonTree } from '../../app/config/json-syntax.ts';
import { serialize } from '../../app/config/serialize.ts';

const valueOf = (text) => jsonValueOf(parseJsonTree(text));
const saved = (text, document) =>
  String(serialize(document, { bytes: Buffer.from(text), document: valueOf(text) }));
const commentsOf = (text) => commentsIn(text).map(({ start, end }) => text.slice(start, end));

test.each([
  [
    'an added key leaves the comment on its line',
    '{\n  "a": 1 // one\n}\n',
    { a: 1, b: { c: 2 } },
    '{\n  "a": 1, // one\n  "b": {\n    "c": 2\n  }\n}\n',
  ],
  [
    'a trailing comma and CRLF are followed',
    '{\r\n\t"a": 1, // one\r\n}',
    { a: 1, b: 2 },
    '{\r\n\t"a": 1, // one\r\n\t"b": 2,\r\n}',
  ],
  [
    'a changed value keeps its aligned comment',
    '{\n  "a": 1,     // one\n  "b": 2      // two\n}',
    { a: 5, b: 2 },
    '{\n  "a": 5,     // one\n  "b": 2      // two\n}',
  ],
  [
    'a removed key leaves its neighbours’ comments',
    '{\n  "a": 1, // one\n  // two\n  "b": 2\n}',
    { a: 1 },
    '{\n  "a": 1 // one\n  // two\n}',
  ],
  [
    'a key goes into an object that holds only a comment',
    '{\n  "a": {\n    // none yet\n  }\n}',
    { a: { b: 1 } },
    '{\n  "a": {\n    "b": 1\n    // none yet\n  }\n}',
  ],
])('%s', (_name, text, document, expected) => expect(saved(text, document)).toBe(expected));

test('any save gives the new settings, and keeps every comment in its order', async () => {
  const key = fc.constantFrom('a', 'b', 'c', '//', ',');
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(1, 2, null, 'x, /* y */ // z'),
      fc.array(tie('value'), { maxLength: 3 }),
      tie('object'),
    ),
    object: fc.dictionary(key, tie('value'), { maxKeys: 3, noNullPrototype: true }),
  }));
  const gaps = fc.array(fc.constantFrom('', ' ', '\n  ', '\r\n', '/*#,*/', ' // #, }\n'), {
    minLength: 1,
    maxLength: 13,
  });
  await fc.assert(
    fc.property(object, object, gaps, (before, after, fillers) => {
      let number = 0;
      const gap = () => fillers[number % fillers.length].replace('#', String(number++));
      const listed = (items) => items.join(',') + (items.length > 0 && gap() ? `,${gap()}` : '');
      const written = (value) => {
        if (Array.isArray(value)) return `${gap()}[${listed(value.map(written))}${gap()}]${gap()}`;
        if (!value || typeof value !== 'object') return gap() + JSON.stringify(value) + gap();
        const members = Object.entries(value).map(
          ([name, own]) => `${written(name)}:${written(own)}`,
        );
        return `${gap()}{${listed(members)}${gap()}}${gap()}`;
      };
      const text = written(before);
      const result = saved(text, after);
      expect([valueOf(result), commentsOf(result)]).toEqual([after, commentsOf(text)]);
    }),
    { seed: 7, numRuns: 1500 },
  );
});

test('a comment that is never closed is named by its line', () => {
  expect(() => parseConfig(Buffer.from('{\n/* port\n}'))).toThrow(
    'line 2: the comment has no closing',
  );
});
