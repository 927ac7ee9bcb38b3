import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Inventory } from '../../app/cache/queries/inventory.ts';
import { StoredValues } from '../../app/cache/store/stored.ts';
import { Database } from '../../app/database/database.ts';
import { Notices } from '../../app/runtime/notices.ts';
import { filledCache } from '../support/filled-cache.ts';
import { ManualClock } from '../support/manual-clock.ts';

test('pages over proxied entries and stored values hold each once, in order', async () => {
  const property = fc.asyncProperty(
    fc.nat(15),
    fc.array(fc.nat(3), { maxLength: 15 }),
    fc.integer({ min: 1, max: 6 }),
    fc.constantFrom('asc', 'desc'),
    async (proxied, lengths, limit, order) => {
      const database = Object.defineProperty(new Database(undefined, new Notices()), 'onDisk', {
        value: true,
      });
      const stored = new StoredValues(database, new ManualClock(), {
        maxEntries: 100,
        maxBytes: 1e6,
      });
      stored.commit(
        lengths.map((length, n) => ({
          key: n.toString(36),
          text: 'x'.repeat(length),
          ttlMs: 1000,
        })),
      );
      const inventory = new Inventory(filledCache(proxied).cache, stored);
      const page = async (offset, size) =>
        (
          await inventory.list(
            {},
            { sort: order === 'asc' ? 'bytes' : 'tool', order, offset, limit: size },
          )
        ).entries.map(({ id }) => id);
      const whole = await page(0, 100);
      const pages = await Promise.all(Array.from({ length: 40 }, (_, n) => page(n * limit, limit)));
      expect([new Set(whole).size, pages.flat()]).toEqual([proxied + lengths.length, whole]);
    },
  );
  await fc.assert(property, { seed: 5, numRuns: 40 });
});
