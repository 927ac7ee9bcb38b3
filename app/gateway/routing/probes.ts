import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import type { Cache } from '../../cache/cache.ts';
import type { Probe } from '../../config/schema.ts';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import type { Backend, Channel } from '../../protocol/backend.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { canonicalJson } from '../../text/json.ts';
import { ask, toolCall } from '../call.ts';
import { digestOfReply, errorIn } from '../report.ts';

const MAX_KEY_SCOPES = 100;

interface Asked {
  question: string;
  at: number;
  pending: boolean;
  unverifiable: Promise<Reason | undefined>;
}

/** Asks a server's probe whether its data has changed, and invalidates its entries if so. */
export class Probes {
  readonly #cache: Cache;
  /** The probe checksums that each server's entries were stored under. Saved, because the entries survive a restart. */
  readonly #checksums: Records<Record<string, string>>;
  readonly #latest = new WeakMap<Backend, LRUCache<string, Asked>>();

  constructor(database: Database, cache: Cache) {
    this.#cache = cache;
    this.#checksums = new Records(database, 'probes', z.record(z.string(), z.string()));
  }

  /** Call before using or fetching an entry. Returns a reason if the entries cannot be trusted. */
  check(backend: Backend, channel: Channel, probe: Probe): Promise<Reason | undefined> {
    const now = this.#cache.now();
    const question = canonicalJson([probe.tool, probe.arguments]);
    // Clients that get different answers may get different checksums.
    const name = channel.keyScope ?? '';
    const byName =
      this.#latest.get(backend) ?? new LRUCache<string, Asked>({ max: MAX_KEY_SCOPES });
    this.#latest.set(backend, byName);
    const latest = byName.get(name);
    const age = latest?.question === question ? now - latest.at : undefined;
    if (latest && age !== undefined && (latest.pending || (age >= 0 && age < probe.every * 1000))) {
      return latest.unverifiable;
    }
    const unverifiable = this.#ask(backend.name, name, channel, probe).finally(
      () => (asked.pending = false),
    );
    const asked: Asked = { question, at: now, pending: true, unverifiable };
    byName.set(name, asked);
    return unverifiable;
  }

  /**
   * Call after a write, so that the next probe counts as a change whatever it answers. If the old checksum were kept,
   * an outside change that undid the write would go unnoticed.
   */
  forget(server: string): void {
    const known = this.#checksums.get(server);
    if (known)
      this.#checksums.set(server, Object.fromEntries(Object.keys(known).map((name) => [name, ''])));
  }

  async #ask(
    server: string,
    name: string,
    channel: Channel,
    probe: Probe,
  ): Promise<Reason | undefined> {
    const reply = await ask(channel, toolCall(probe.tool, probe.arguments), {});
    const error = errorIn(reply);
    if (error !== undefined) return { code: 'probe-failed', detail: error.slice(0, 200) };
    const checksum = digestOfReply(reply);
    const known = this.#checksums.get(server);
    if (checksum === known?.[name]) return undefined;
    // A key scope that has no checksum yet has no entries either. That holds only while none is ever left out.
    const isFull = !known || Object.keys(known).length >= MAX_KEY_SCOPES;
    if (isFull || name in known)
      this.#cache.invalidation.invalidate({ server }, { code: 'probe-changed' });
    this.#checksums.set(server, { ...(!isFull && known), [name]: checksum });
    return undefined;
  }
}
