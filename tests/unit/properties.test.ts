import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { mayBelongTo, mergedName } from '../../app/gateway/catalog/names.ts';
import { LineReader } from '../../app/protocol/line-reader.ts';
import { newCallId } from '../../app/protocol/trace.ts';
import { canonicalJson, parseJson } from '../../app/text/json.ts';

const RUNS = { seed: 1, numRuns: 300 };

function reverseKeys(value) {
  if (Array.isArray(value)) return value.map(reverseKeys);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value)
      .toReversed()
      .map(([key, member]) => [key, reverseKeys(member)]),
  );
}

test('canonical JSON loses nothing but the order of keys', async () => {
  await fc.assert(
    fc.property(fc.json(), (text) => {
      const value = JSON.parse(JSON.stringify(JSON.parse(text)));
      expect(JSON.parse(canonicalJson(value))).toEqual(value);
      expect(canonicalJson(reverseKeys(value))).toBe(canonicalJson(value));
    }),
    { ...RUNS, examples: [['{"__proto__":{"a":1}}']] },
  );
});

test('an integer of any length survives parsing', async () => {
  await fc.assert(
    fc.property(fc.bigInt(), (id) => {
      expect(canonicalJson(parseJson(`{ "id": ${id} }`))).toBe(`{"id":${id}}`);
    }),
    RUNS,
  );
});

test('merged names are plain, short and unique, and lead back to their server', async () => {
  const name = fc.string({
    unit: fc.constantFrom('a', '_', '__', '.', ' ', 'é', 'long-'.repeat(4)),
    minLength: 1,
    maxLength: 4,
  });
  await fc.assert(
    fc.property(
      fc.uniqueArray(fc.tuple(name, name), { selector: (pair) => pair.join('/'), minLength: 40 }),
      (pairs) => {
        const names = pairs.map(([server, tool]) => mergedName(server, tool));
        expect(new Set(names).size).toBe(pairs.length);
        expect(names.filter((merged) => !/^[\w-]{1,47}$/.test(merged))).toEqual([]);
        expect(pairs.filter(([server], index) => !mayBelongTo(server, names[index]))).toEqual([]);
      },
    ),
    { ...RUNS, numRuns: 50 },
  );
});

test('lines come out whole however the bytes are cut, and an oversized one harms no other', async () => {
  const line = fc.string({ unit: fc.constantFrom('a', 'é', '😀'), minLength: 1, maxLength: 12 });
  await fc.assert(
    fc.property(fc.array(line), fc.integer({ min: 1, max: 30 }), (lines, size) => {
      const seen = [];
      const reader = new LineReader(20, {
        line: (text) => seen.push(text),
        oversized: () => seen.push('over'),
      });
      const bytes = Buffer.from(lines.map((text) => `${text}\n`).join(''));
      for (let at = 0; at < bytes.length; at += size) reader.push(bytes.subarray(at, at + size));
      expect(seen).toEqual(lines.map((text) => (Buffer.byteLength(text) > 20 ? 'over' : text)));
    }),
    RUNS,
  );
});

test('each call gets an id of its own, in the form of a span’s', () => {
  const ids = Array.from({ length: 1000 }, newCallId);
  expect(new Set(ids.filter((id) => /^[\da-f]{16}$/.test(id))).size).toBe(1000);
});
