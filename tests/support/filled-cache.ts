import { Cache } from '../../app/cache/cache.ts';
import { Database } from '../../app/database/database.ts';
import { Notices } from '../../app/runtime/notices.ts';
import { ManualClock } from './manual-clock.ts';

/** A cache of one server, whose entry N has the tags `task:N` and `lists`. */
export function filledCache(entries, path) {
  const database = new Database(path, new Notices());
  const clock = new ManualClock();
  const cache = new Cache(database, clock, {
    maxEntries: Infinity,
    maxBytes: Infinity,
  });
  const slotOf = (n) => ({
    id: `key ${n}`,
    server: 's',
    tool: 't',
    arguments: '{}',
    policy: 'p',
    tags: [`task:${n}`, 'lists'],
  });
  database.transaction(() => {
    for (let n = 0; n < entries; n++) {
      const ticket = cache.beginFetch(slotOf(n));
      cache.store(ticket, { value: `{"n":${n}}`, fetchMs: 1 }, { ttlMs: 60_000, graceMs: 0 });
      cache.endFetch(ticket);
    }
  });
  return {
    cache,
    clock,
    database,
    hit: (n) => cache.countHit(cache.find(slotOf(n))),
    holds: (n) => !('code' in cache.find(slotOf(n))),
    write: (tags) =>
      cache.writes.begin({ scopes: [{ server: 's', tags }], tool: 'write', timeoutMs: 1000 }).end(),
  };
}
