import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import type { SessionEffect } from '../../policy/sql/session.ts';
import type { Backends, Channel } from '../../protocol/backend.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { Send } from '../call.ts';
import { errorIn } from '../report.ts';

const stateSchema = z.object({
  inTransaction: z.boolean(),
  /** The statement that changed the connection's state permanently, such as `SET`. */
  altered: z.string().optional(),
});
type State = z.output<typeof stateSchema>;

const OVERLAP = 'calls that overlapped in a transaction';

/**
 * Tracks the state that SQL statements leave on a server's database connections. In a transaction, or after a statement
 * such as `SET search_path`, a query's answer depends on more than its text, so it must not be cached.
 */
export class SqlSessions {
  /** By process, or by a session's own connection to a remote server, so the state ends with that. */
  readonly #local = new LRUCache<string, State & { server: string; channel: Channel }>({
    max: 1000,
  });
  /** By server name, and saved, because a remote server keeps its database connections while Larder restarts. */
  readonly #remote: Map<string, State>;
  readonly #saved: Records<State>;
  readonly #running = new Map<string, number>();

  constructor(database: Database, backends: Backends) {
    this.#saved = new Records(database, 'sql-sessions', stateSchema);
    this.#remote = this.#saved.all();
    backends.on('reset', (server) => {
      if (this.#remote.delete(server)) this.#saved.delete(server);
    });
  }

  /** Why the server's reads may not be cached now, if they may not. */
  whyUncacheable(server: string, channel: Channel): Reason | undefined {
    const detail = describe(this.#stateOf(server, channel));
    return detail === undefined ? undefined : { code: 'sql-session', detail };
  }

  /** The servers whose caching is stopped now, on one of their running instances or on all. */
  stopped(): { server: string; why: string }[] {
    const running = [...this.#local.entries()].flatMap(([key, { server, channel, ...state }]) =>
      channel.connected && keyOf(server, channel) === key ? [[server, state] as const] : [],
    );
    const reasons = [...running, ...this.#remote].flatMap(([server, state]) => {
      const why = describe(state);
      return why === undefined ? [] : [[server, { server, why }] as const];
    });
    return [...new Map(reasons).values()];
  }

  /** Wraps `send` to track a statement's effect. A failed statement may still begin a transaction, but never ends one. */
  track(server: string, channel: Channel, effect: SessionEffect | undefined, send: Send): Send {
    return async (options) => {
      const key = keyOf(server, channel);
      const running = this.#running.get(key) ?? 0;
      const before = this.#stateOf(server, channel);
      const inTransaction = before.inTransaction || (effect?.begins ?? false);
      // If calls overlap in a transaction, the server may use a second connection, and a later COMMIT may not reach the
      // first. The state is then unknown, so the session counts as permanently altered.
      const selfContained = !before.inTransaction && effect?.ends;
      const overlap = inTransaction && running > 0 && !selfContained ? OVERLAP : undefined;
      if (inTransaction || effect?.alters)
        this.#set(server, channel, {
          inTransaction,
          altered: before.altered ?? effect?.alters ?? overlap,
        });
      this.#running.set(key, running + 1);
      try {
        const reply = await send(options);
        if (effect?.ends && errorIn(reply) === undefined)
          this.#set(server, channel, { ...this.#stateOf(server, channel), inTransaction: false });
        return reply;
      } finally {
        const left = (this.#running.get(key) ?? 1) - 1;
        if (left > 0) this.#running.set(key, left);
        else this.#running.delete(key);
      }
    };
  }

  #stateOf(server: string, channel: Channel): State {
    const state =
      this.#local.get(keyOf(server, channel)) ??
      (channel.machine ? undefined : this.#remote.get(server));
    return state ?? { inTransaction: false };
  }

  #set(server: string, channel: Channel, state: State): void {
    if (channel.machine ?? channel.isPrivate)
      return void this.#local.set(keyOf(server, channel), { ...state, server, channel });
    this.#remote.set(server, state);
    this.#saved.set(server, state);
  }
}

function describe({ inTransaction, altered }: State): string | undefined {
  if (altered) return `after ${altered}, until the server is restarted`;
  return inTransaction ? 'a transaction is open' : undefined;
}

function keyOf(server: string, { pid, isPrivate, instanceKey }: Channel): string {
  return `${pid ?? (isPrivate ? instanceKey : '')} ${server}`;
}
