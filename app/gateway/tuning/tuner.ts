import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import type { Settings } from '../../config/settings.ts';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import { resolve } from '../../policy/resolve.ts';
import { withFields } from '../../policy/edit.ts';
import { summarise } from '../../policy/summary.ts';
import type { Clock } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import type { CallEvent, RenewalEvent } from '../../telemetry/event.ts';
import type { Outcome } from '../call.ts';
import type { Operations } from '../catalog/operations.ts';
import type { Probation } from '../reads/probation.ts';
import { digestOfReply } from '../report.ts';

/** A TTL doubles after this many expired answers in a row came back the same. */
const SAME_TO_LENGTHEN = 10;
/** A TTL halves as soon as this many answers have changed within one run of `SAME_TO_LENGTHEN` comparisons. */
const CHANGED_TO_SHORTEN = 2;
const KEPT_CHANGES = 200;

const changeSchema = z.object({
  at: z.number(),
  server: z.string(),
  tool: z.string(),
  from: z.number(),
  to: z.number(),
  why: z.string(),
});
export type TtlChange = z.output<typeof changeSchema>;

interface Parts {
  operations: Operations;
  probation: Probation;
  settings: Settings;
  database: Database;
  clock: Clock;
}

/** Adjusts TTLs within the user's bounds, based on whether answers had changed when they were fetched again. */
export class Tuner {
  readonly #parts: Parts;
  readonly #log: Records<TtlChange[]>;
  /** The digest of the last answer, by entry id. It is kept here because an expired entry may be gone at the next miss. */
  readonly #answers = new LRUCache<string, { digest: string; at: number }>({ max: 20_000 });
  readonly #evidence = new LRUCache<string, { same: number; changed: number }>({ max: 5000 });

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#log = new Records(parts.database, 'tuning', z.array(changeSchema));
  }

  /** Newest first. */
  changes(): TtlChange[] {
    return this.#log.get('changes') ?? [];
  }

  observe(
    { server, tool, status, reason, entryId, error, at }: CallEvent,
    { reply }: Outcome,
  ): void {
    if (
      !this.#parts.settings.config.autoTune.enabled ||
      status !== 'miss' ||
      !entryId ||
      error !== undefined
    )
      return;
    const before = this.#answers.get(entryId);
    const digest = digestOfReply(reply);
    this.#answers.set(entryId, { digest, at });
    if (!before || reason?.code !== 'expired') return;
    this.weigh({
      server,
      tool,
      cause: 'revalidate',
      ageMs: at - before.at,
      changed: digest !== before.digest,
    });
  }

  weigh({ server, tool, cause, ageMs, changed }: RenewalEvent): void {
    const { enabled, minTtl, maxTtl } = this.#parts.settings.config.autoTune;
    const plan = this.#parts.operations.listed(server, tool)?.plan;
    if (!enabled || !plan || changed === undefined) return;
    const { ttl } = summarise(plan);
    // One TTL for the whole tool would override the TTLs that the user set for some of its calls with `when`.
    const singledOut = plan.sources.some(({ rule }) => rule.when && rule.ttl !== undefined);
    if (singledOut || ttl < minTtl || ttl > maxTtl) return;
    // Ignore weak evidence. An answer that is unchanged in a check before expiry does not justify a longer TTL, and one
    // that has changed after more than twice the TTL does not justify a shorter one.
    if (changed ? ageMs > ttl * 2000 : cause === 'check') return;

    const key = JSON.stringify([server, tool, ttl]);
    const seen = this.#evidence.get(key) ?? { same: 0, changed: 0 };
    seen[changed ? 'changed' : 'same']++;
    this.#evidence.set(key, seen);
    const compared = seen.same + seen.changed;
    if (seen.changed < CHANGED_TO_SHORTEN && compared < SAME_TO_LENGTHEN) return;
    this.#evidence.delete(key);
    const why = `${seen.changed || 'None'} of ${compared} answers had changed when fetched again`;
    const to =
      seen.changed === 0 ? ttl * 2 : seen.changed < CHANGED_TO_SHORTEN ? ttl : Math.floor(ttl / 2);
    this.#move({
      at: this.#parts.clock.now(),
      server,
      tool,
      from: ttl,
      to: Math.min(maxTtl, Math.max(minTtl, to)),
      why,
    });
  }

  #move(change: TtlChange): void {
    const { server, tool, from, to } = change;
    if (to === from) return;
    const { operations, probation } = this.#parts;
    const plan = operations.listed(server, tool)?.plan;
    const tunedBefore = probation.of(server, tool).tunedTtl;
    if (plan && !resolve(plan, {}).trusted) probation.recordTuning(server, tool, to);
    try {
      this.#parts.settings.editRules((rules) => withFields(rules, server, tool, { ttl: to }));
    } catch (error) {
      probation.recordTuning(server, tool, tunedBefore);
      // config.json is broken or cannot be saved. Later comparisons will lead to another attempt.
      if (error instanceof Refusal) return;
      throw error;
    }
    this.#log.set('changes', [change, ...this.changes()].slice(0, KEPT_CHANGES));
  }
}
