import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';
import type { SendCommand } from './redis.ts';
import { RENEW } from './scripts.ts';

/** These durations use real time, not the service's injected clock, because they are compared with Redis's clock. */
const LEASE_MS = 2500;
export const RENEW_EVERY_MS = 500;

type Script = (script: string, server: string, ...values: string[]) => string[];

/**
 * This Larder's leases in Redis, one for each shared server. A lease asserts that Redis has received every write that
 * its holder has completed. While a lease is expired, the other Larders do not use their cache for that server.
 */
export class Leases {
  readonly #id: string;
  readonly #script: Script;
  readonly #ids: Records<string>;
  /** The id that this home's Larder had before a restart. This process releases that id's leases. */
  readonly #previousId: string;
  /** For each server, the member list that Redis last returned: the roster's id, followed by the members' ids. */
  readonly #rosters = new Map<string, string[]>();
  #renewedAt = -Infinity;

  constructor(id: string, database: Database, script: Script) {
    this.#id = id;
    this.#script = script;
    this.#ids = new Records(database, 'team-member', z.string());
    this.#previousId = this.#ids.get('id') ?? '';
  }

  /** Whether the others have been told that this Larder may write to the server. */
  hasJoined(server: string): boolean {
    return this.#rosters.has(server);
  }

  /** Renews the leases for these servers and releases the rest. Does nothing if `hasUnsentWrite`: Redis has missed a write. */
  async renew(send: SendCommand, servers: string[], hasUnsentWrite: () => boolean): Promise<void> {
    const left = [...this.#rosters.keys()].filter((server) => !servers.includes(server));
    if (servers.length + left.length === 0) return;
    const [seconds, micros] = (await send(['TIME'])) as string[];
    if (hasUnsentWrite()) return;
    // An absolute end, so that a command that is delayed on its way cannot lengthen the lease.
    const end = Number(seconds) * 1000 + Math.floor(Number(micros) / 1000) + LEASE_MS;
    this.#renewedAt = performance.now();
    if (this.#rosters.size === 0) this.#ids.set('id', this.#id);
    await Promise.all([
      ...servers.map((server) => this.#set(send, server, end)),
      ...left.map((server) => this.#set(send, server, 0)),
    ]);
  }

  async leave(send: SendCommand): Promise<void> {
    const leaving = Array.from(this.#rosters.keys(), (server) => this.#set(send, server, 0));
    this.#rosters.clear();
    await Promise.all(leaving);
  }

  /** Resolves once the leases have expired, or `done` says that this no longer matters. */
  async lapse(done: () => boolean): Promise<void> {
    while (!done() && performance.now() <= this.#renewedAt + LEASE_MS + 2) await delay(20);
  }

  async #set(send: SendCommand, server: string, end: number): Promise<void> {
    const known = this.#rosters.get(server) ?? [''];
    const script = this.#script(RENEW, server, this.#id, String(end), this.#previousId, ...known);
    const roster = (await send(script)) as string[];
    if (end > 0) this.#rosters.set(server, roster);
    else this.#rosters.delete(server);
  }
}
