import { z } from 'zod';
import type { Cache } from '../cache/cache.ts';
import type { Probe } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';
import { canonicalJson } from '../json.ts';
import type { Reason } from '../reasons.ts';
import type { Backend } from '../upstream/backend.ts';
import { ask, toolCall } from './call.ts';
import { digestOfReply, errorIn } from './report.ts';

interface Asked {
  question: string;
  at: number;
  pending: boolean;
  doubt: Promise<Reason | undefined>;
}

/** Asks a server's probe whether its data has changed, and ends its entries if so. */
export class Probes {
  readonly #cache: Cache;
  /** The answer that each server's entries were stored under. It outlasts a restart, as they do. */
  readonly #checksums: Records<string>;
  readonly #latest = new WeakMap<Backend, Asked>();

  constructor(database: Database, cache: Cache) {
    this.#cache = cache;
    this.#checksums = new Records(database, 'probes', z.string());
  }

  /** Call before using or fetching an entry. Gives a reason if the entries cannot be trusted. */
  check(backend: Backend, probe: Probe): Promise<Reason | undefined> {
    const now = this.#cache.now();
    const question = canonicalJson([probe.tool, probe.arguments]);
    const latest = this.#latest.get(backend);
    const age = latest?.question === question ? now - latest.at : undefined;
    if (latest && age !== undefined && (latest.pending || (age >= 0 && age < probe.every * 1000))) {
      return latest.doubt;
    }
    const doubt = this.#ask(backend, probe).finally(() => (asked.pending = false));
    const asked: Asked = { question, at: now, pending: true, doubt };
    this.#latest.set(backend, asked);
    return doubt;
  }

  async #ask(backend: Backend, probe: Probe): Promise<Reason | undefined> {
    const reply = await ask(backend, toolCall(probe.tool, probe.arguments), {});
    const error = errorIn(reply);
    if (error !== undefined) return { code: 'probe-failed', detail: error.slice(0, 200) };
    const checksum = digestOfReply(reply);
    if (checksum !== this.#checksums.get(backend.name)) {
      this.#cache.invalidation.outdate({ server: backend.name }, { code: 'probe-changed' });
      this.#checksums.set(backend.name, checksum);
    }
    return undefined;
  }
}
