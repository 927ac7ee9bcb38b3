import { decode } from '@toon-format/toon';
import { applyPatch } from 'diff';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { diff } from '../../app/builtin/files/jobs/diff.ts';
import { edit } from '../../app/builtin/files/jobs/edit.ts';
import { footerOf } from '../../app/shorten/notes.ts';
import { shape } from '../../app/gateway/shaping/shape.ts';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { decodeText, encodeText } from '../../app/text/text-file.ts';

const SEEDED = { seed: 6, numRuns: 300 };
const joined = (...pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 40, size: 'max' }).map((own) => own.join(''));
const text = joined(
  'a',
  'b\n',
  'c\n',
  '\n',
  '\r\n',
  '\r',
  ' ',
  '😀',
  '--- x\n',
  '+++ y\n',
  '@@ -1 +1 @@\n',
  '\\ No newline at end of file\n',
);

test('each diff, applied to the known text, gives the file', async () => {
  const property = fc.property(text, text, text, text, (before, old, now, after) => {
    const [known, file] = [before + old + after, before + now + after];
    const patch = diff({ from: ['known', known], to: ['now', file], context: 3 });
    expect(applyPatch(known, patch, { autoConvertLineEndings: false })).toBe(file);
  });
  await fc.assert(property, SEEDED);
});

test.each(['\r\n', '\r'])(
  'an edit of a file with %j is the same edit as of one with LF',
  async (ending) => {
    const lines = joined('a', 'b', '\n');
    const crlf = (own) => own.replaceAll('\n', ending);
    const property = fc.property(
      lines,
      fc.constantFrom('a\n', '\nb', 'ab', '\n'),
      lines,
      (rest, old, replacement) => {
        const source = `\n${rest}`;
        const edits = [{ old, new: replacement, all: true }];
        const expected = source.replaceAll(old, replacement);
        expect([
          edit({ text: source, edits }).text,
          edit({ text: crlf(source), edits }).text,
        ]).toEqual([expected, crlf(expected)]);
      },
    );
    await fc.assert(property, SEEDED);
  },
);

test('any bytes that are decoded and encoded again are the same bytes', async () => {
  const property = fc.property(
    fc.constantFrom([], [0xef, 0xbb, 0xbf], [0xff, 0xfe], [0xfe, 0xff]),
    fc.uint8Array(),
    (mark, rest) => {
      const bytes = Buffer.from([...mark, ...rest]);
      expect(encodeText(decodeText(bytes))).toEqual(bytes);
    },
  );
  await fc.assert(property, SEEDED);
});

test('compacted JSON reads back as it was, and is never longer', async () => {
  const property = fc.property(fc.array(fc.jsonValue({ maxDepth: 2 })), (value) => {
    const given = JSON.stringify(value, undefined, 2);
    const {
      texts: [form],
      tokens,
    } = shape({ texts: [given], compact: 'toon' });
    const back = form === given || form === JSON.stringify(value) ? JSON.parse(form) : decode(form);
    expect([JSON.stringify(back), tokens.compact <= tokens.plain]).toEqual([
      JSON.stringify(value),
      true,
    ]);
  });
  await fc.assert(property, SEEDED);
});

test('pages add up to the text, and each keeps to the limit', async () => {
  const long = joined('word '.repeat(30), '😀𠜎'.repeat(40), '\n', 'x'.repeat(700), '{"a":1},\n');
  const property = fc.property(long, fc.integer({ min: 100, max: 300 }), (given, maxTokens) => {
    const { pages = [given] } = shape({ texts: [given], compact: false, maxTokens });
    const footer = pages.length > 1 ? footerOf('9a8b7c6d5e4f3a2b', 1000, 2000) : '';
    expect([pages.join(''), pages.filter((page) => tokensIn(page + footer) > maxTokens)]).toEqual([
      given,
      [],
    ]);
  });
  await fc.assert(property, { ...SEEDED, numRuns: 50 });
});
