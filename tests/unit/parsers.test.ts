import * as fc from 'fast-check';
import picomatch from 'picomatch';
import { expect, test } from 'vitest';
import { wordsIn } from '../../app/builtin/files/search/words.ts';
import { serversInSnippet } from '../../app/clients/snippet.ts';
import { fillPlaceholders } from '../../app/config/launch.ts';
import { parseConfig } from '../../app/config/parse.ts';
import { endOfStatement } from '../../app/policy/sql/text.ts';
import { tokenize } from '../../app/policy/sql/tokens.ts';
import { fill } from '../../app/policy/templates.ts';
import { edgesOf, idAtEdges } from '../../app/protocol/line-reader.ts';
import { exceededLimit } from '../../app/text/message-limits.ts';
import { faultyParamHeader, paramHeaders } from '../../app/protocol/param-headers.ts';
import { traceOf, withParent } from '../../app/protocol/trace.ts';
import { Refusal } from '../../app/runtime/errors.ts';
import { seal, DecryptionError, unseal } from '../../app/secrets/cipher.ts';
import { Sensitive } from '../../app/secrets/sensitive.ts';
import { literalGlob, matchesGlob } from '../../app/text/patterns.ts';

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 300 });
const madeOf = (units, bounds) => fc.string({ unit: fc.constantFrom(...units), ...bounds });
const anyText = fc.string({ unit: 'grapheme' });

test('nesting is counted as a parser would, whatever the strings hold', () =>
  holds(fc.integer({ min: 195, max: 205 }), madeOf('[]{}"\\a'), (levels, text) => {
    let value = text;
    for (let level = 0; level < levels; level++)
      value = level % 2 ? [text, value] : { [text]: value };
    expect(exceededLimit(JSON.stringify(value)) !== undefined).toBe(levels > 200);
  }));

test('the id of a long message is found at either end, and never among its arguments', () =>
  holds(fc.oneof(fc.nat(), fc.uuid()), fc.nat(), fc.boolean(), (id, other, first) => {
    const params = { id: other, text: 'x'.repeat(500), inner: { id: other } };
    const message = first
      ? { jsonrpc: '2.0', id, method: 'a', params }
      : { method: 'a', params, jsonrpc: '2.0', id };
    expect(idAtEdges(...edgesOf(JSON.stringify(message)))).toBe(id);
  }));

test('globs agree with picomatch on names without slashes', () =>
  holds(
    madeOf(['a', 'b', '*', '?', '[ab]', '{a,bb}'], { minLength: 1, maxLength: 5 }),
    madeOf('abc', { minLength: 1, maxLength: 5 }),
    (glob, name) => {
      expect(matchesGlob(glob, name)).toBe(
        picomatch.isMatch(name, glob, { literalBrackets: false }),
      );
    },
  ));

test('a name made literal matches itself and nothing near it', () =>
  holds(madeOf('a*?[]{},!\\.(é/😀'), madeOf('a*'), (name, other) => {
    expect(matchesGlob(literalGlob(name), name)).toBe(true);
    expect(matchesGlob(literalGlob(name), other)).toBe(
      other === name || other === literalGlob(name),
    );
  }));

test('a value goes into a tag or a placeholder as text', () =>
  holds(madeOf(['{id}', '${A}', '$&', '$', '{', '}', 'a'], { minLength: 1 }), (value) => {
    expect(fill('note:{id}:{a.b}', { id: value, a: [{ b: value }] })).toEqual([
      `note:${value}:${value}`,
    ]);
    expect(fillPlaceholders('<${A}|$${A}|${B:-none}>', { A: value })).toBe(`<${value}|\${A}|none>`);
  }));

test('a statement ends before its semicolons and comments, and not within its strings', () =>
  holds(
    madeOf([';', '--', '/*', '*/', "''", 'a', '\n']),
    madeOf([';', ' ', '-- a;\n', "/* ' */"]),
    (text, rest) => {
      const statement = `SELECT '${text}'`;
      expect(endOfStatement(tokenize(statement + rest, 'postgresql'))).toBe(statement.length);
    },
  ));

test('damaged settings and snippets are read or refused, and never crash the reader', () =>
  holds(fc.nat(90), fc.nat(4), madeOf('{}[]",:/*\\ a1\n', { maxLength: 4 }), (at, cut, put) => {
    const whole =
      '{"mcpServers": {"a": {"command": "x", "args": ["1"]}}, "rules": [{"ttl": 5}]} // end';
    const text = whole.slice(0, at) + put + whole.slice(at + cut);
    for (const read of [() => parseConfig(Buffer.from(text)), () => serversInSnippet(text)]) {
      let outcome;
      try {
        outcome = typeof read();
      } catch (error) {
        outcome = error instanceof Refusal ? 'refused' : error;
      }
      expect(['object', 'refused']).toContain(outcome);
    }
  }));

test('any text goes through a parameter header and no other passes for it', () =>
  holds(anyText, (text) => {
    const schema = { properties: { region: { 'x-mcp-header': 'Region' } } };
    const headers = new Headers(paramHeaders(schema, { region: text }));
    const header = (name) => headers.get(name) ?? undefined;
    expect(faultyParamHeader(schema, { region: text }, header)).toBeUndefined();
    expect(faultyParamHeader(schema, { region: `x${text}` }, header)).toBe('Mcp-Param-Region');
  }));

test('a trace context reads back as it was written', () => {
  const hex = (length) => madeOf('123456789abcdef', { minLength: length, maxLength: length });
  return holds(hex(32), hex(16), fc.boolean(), (traceId, parentId, sampled) => {
    expect(traceOf(withParent({ params: {} }, { traceId, sampled }, parentId))).toEqual({
      traceId,
      parentId,
      sampled,
    });
  });
});

test('an identifier gives its words in every style', () =>
  holds(
    fc.array(madeOf('bcdfg', { minLength: 3, maxLength: 6 }), { minLength: 1, maxLength: 4 }),
    (words) => {
      const camel = words.map((word) => word[0].toUpperCase() + word.slice(1)).join('');
      for (const name of [camel, words.join('_'), words.join('-').toUpperCase()])
        expect(wordsIn(name)).toEqual(expect.arrayContaining(words));
    },
  ));

test('a secret is masked in any of the usual forms, and the lines stay', () => {
  const forms = [
    (secret) => `password=${secret}`,
    (secret) => JSON.stringify({ apiKey: secret }),
    (secret) => JSON.stringify(JSON.stringify({ token: secret })),
    (secret) => `Bearer 1${secret}`,
    (secret) => `postgres://me:${secret}@host`,
  ];
  const around = madeOf(['text', ' ', '\n', '.', '=', 'é']);
  return holds(
    around,
    fc.constantFrom(...forms),
    madeOf('XYZ789', { minLength: 8 }),
    around,
    (before, form, secret, after) => {
      const text = `${before} ${form(secret)} ${after}`;
      const masked = new Sensitive(() => []).mask(text);
      expect(masked).not.toMatch(/[XYZ789]/);
      expect(masked.split('\n')).toHaveLength(text.split('\n').length);
    },
  );
});

test('what is sealed opens whole, and not once any bit of it or its place has changed', () =>
  holds(fc.uint8Array(), fc.nat(), (plain, pick) => {
    const key = Buffer.alloc(32, 1);
    const sealed = seal(key, plain, 'here');
    expect([...unseal([key], sealed, 'here')]).toEqual([...plain]);
    expect(() => unseal([key], sealed, 'there')).toThrow(DecryptionError);
    sealed[pick % sealed.length] ^= 1 << (pick % 8);
    expect(() => unseal([key], sealed, 'here')).toThrow(DecryptionError);
  }));
