import { join } from 'node:path';
import type { Config } from '../config/schema.ts';
import type { Settings } from '../config/settings.ts';
import { Database } from '../database/database.ts';
import type { Clock } from '../runtime/clock.ts';
import { closingWith } from '../runtime/closing.ts';
import type { Notices } from '../runtime/notices.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { Cache } from './cache.ts';
import { Reencryption } from './entries/reencryption.ts';
import { Inventory } from './queries/inventory.ts';
import { budgetOf } from './store/budget.ts';
import { Excess } from './store/excess.ts';
import { StoredValues } from './store/stored.ts';
import { WholeResults } from './whole-results.ts';

/** All that Larder keeps in its databases of entries. */
export interface Storage extends Disposable {
  /** larder.db, which holds only what can be fetched again. */
  cacheDb: Database;
  /** store.db, which holds what must outlast a broken cache. */
  storeDb: Database;
  cache: Cache;
  stored: StoredValues;
  excess: Excess;
  /** In results.db, so that they take no room from the cache's entries. */
  wholeResults: WholeResults;
  inventory: Inventory;
  /** Re-encrypts the cache's entries. The stored values have a separate instance. */
  reencryption: Reencryption;
  configure(config: Config): void;
}

interface Dependencies {
  settings: Settings;
  secrets: Secrets;
  notices: Notices;
  clock: Clock;
}

export function openStorage({ settings, secrets, notices, clock }: Dependencies): Storage {
  using cleanup = new DisposableStack();
  const own = closingWith(cleanup);
  const cacheDb = own(new Database(join(settings.home, 'larder.db'), notices));
  const storeDb = own(
    new Database(join(settings.home, 'store.db'), notices, { irreplaceable: true }),
  );
  const sealer = secrets.forStore(() => ({
    encryptAll: settings.config.store.encryptAll,
    hexKey: settings.storeKey,
  }));
  const stored = own(
    new StoredValues(storeDb, clock, budgetOf(settings.saved.store, settings.overrides), sealer),
  );
  const storedAtStart = stored.listing.totals();
  const budgetUnder = (store: Config['store']) =>
    budgetOf(store, settings.overrides, storedAtStart);
  const excess = new Excess({ stored, notices, clock, budgetUnder });
  const cache = own(new Cache(cacheDb, clock, settings.config.cache, secrets));
  const resultsDb = own(new Database(join(settings.home, 'results.db'), notices));
  const wholeResults = own(new WholeResults(resultsDb, clock, secrets));
  const ofResults = own(new Reencryption(wholeResults, clock));
  const reencryption = own(new Reencryption(cache, clock));
  const ofStored = own(new Reencryption(stored, clock));
  const opened = cleanup.move();
  return {
    cacheDb,
    storeDb,
    cache,
    stored,
    excess,
    wholeResults,
    inventory: new Inventory(cache, stored),
    reencryption,
    configure(config) {
      cache.setLimits(config.cache);
      stored.budget = budgetUnder(settings.saved.store);
      void excess.announce();
      for (const store of [cache, stored]) store.sweepEvery(config.cache.checkInterval);
      const { security, store } = config;
      for (const pass of [reencryption, ofResults]) pass.follow(security);
      ofStored.follow({ ...security, encryptAll: security.encryptAll || store.encryptAll });
    },
    [Symbol.dispose]: () => opened.dispose(),
  };
}
