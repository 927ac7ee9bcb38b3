import { expect, test } from 'vitest';
import { filledCache } from '../support/filled-cache.ts';

test.each([
  ['a few entries wait for the sweep', 10, 0],
  ['many entries are saved right after the call, so that no one step has too many', 600, 600],
])('hits on %s', (_, entries, expected) => {
  const { clock, database, hit } = filledCache(entries);
  const saved = () => database.get('SELECT total(hits) AS hits FROM entries').hits;
  for (let n = 0; n < entries; n++) hit(n);
  expect(saved()).toBe(0);
  clock.advance(1);
  expect(saved()).toBe(expected);
  clock.advance(2000);
  expect(saved()).toBe(entries);
});
