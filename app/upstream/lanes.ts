import { randomUUID } from 'node:crypto';
import { messageOf } from '../errors.ts';
import { digestOf, type JsonObject } from '../json.ts';
import { NoAnswer, type Caller, type Era } from './backend.ts';
import { Lane, type Server } from './lane.ts';

const MAX_EXTRA_LANES = 32;
/** Clients seldom say goodbye, so their lanes end by themselves. */
const EXTRA_IDLE_SECONDS = 3600;

/** Names a lane, which may have to be made anew by the time that it is used. */
export interface LaneChoice {
  client: Era | undefined;
  /** Absent for a lane that clients share. */
  partition?: string;
  way: string;
  /** The lane, if there is one. */
  peek(): Lane | undefined;
  take(): Lane;
}

/**
 * A server's lanes. Most have only one, which all clients share. A remote server that speaks both
 * eras has one for each. A 2025-era server keeps the roots that it is told, so each set of roots
 * gets a lane. With `perClient`, each client does.
 */
export class Lanes {
  readonly #server: Server;
  /** By `older`. */
  readonly #shared = new Map<boolean, Lane>();
  readonly #extra = new Map<string, Lane>();
  /** Changes whenever a client's own lane loses its state, so that its entries are not found again. */
  readonly #epochs = new WeakMap<Lane, string>();
  readonly #idleTimers = new WeakMap<Lane, () => void>();
  #leaving: Promise<unknown> = Promise.resolve();
  #stopped = false;

  constructor(server: Server) {
    this.#server = server;
  }

  all(): Lane[] {
    return [...new Set([this.#main(false), ...this.#shared.values(), ...this.#extra.values()])];
  }

  /** The lane that clients of that era share. */
  shared(client: Era | undefined): LaneChoice {
    const older = this.#isOlder(client);
    return {
      client,
      way: String(older),
      peek: () => this.#shared.get(older),
      take: () => this.#main(older),
    };
  }

  async choose(caller: Caller | undefined): Promise<LaneChoice> {
    const { memory } = this.#server;
    const client = caller?.era;
    const older = this.#isOlder(client);
    const own = caller && this.#server.settings().perClient;
    const needsRoots = memory.eraFor(client) !== 'modern' && (own || memory.facts.asksRoots);
    const roots = needsRoots ? await rootsOf(caller) : undefined;
    if (own) {
      const lane = this.#take(
        `client ${caller.owner}`,
        () => new Lane(this.#server, { owner: caller, older }),
      );
      const epoch = lane.changeRoots(roots) ? undefined : this.#epochs.get(lane);
      const partition = epoch ?? randomUUID();
      this.#epochs.set(lane, partition);
      return { client, partition, way: partition, peek: () => lane, take: () => lane };
    }
    if (!roots?.length) return this.shared(client);
    const key = rootsKey(roots);
    return {
      client,
      partition: key,
      way: key,
      peek: () => this.#extra.get(key),
      take: () => this.#take(key, () => new Lane(this.#server, { roots, older })),
    };
  }

  /** Keeps the lane from being stopped as idle while `work` runs. */
  async using<Result>(lane: Lane, work: () => Promise<Result>): Promise<Result> {
    lane.busy++;
    try {
      return await work();
    } finally {
      lane.busy--;
      this.watchIdle(lane);
    }
  }

  /** Starts the lane's idle time afresh. */
  watchIdle(lane: Lane): void {
    this.#idleTimers.get(lane)?.();
    const shared = this.#shared.get(lane.older) === lane;
    const seconds =
      this.#server.settings().idleTimeout ?? (shared ? undefined : EXTRA_IDLE_SECONDS);
    if (seconds === undefined) return;
    const cancel = this.#server.clock.after(seconds * 1000, () => {
      if (lane.busy > 0) return;
      if (this.#server.subscribers.uris.length > 0) this.watchIdle(lane);
      else if (shared) lane.link.rest();
      else this.#end(lane);
    });
    this.#idleTimers.set(lane, cancel);
  }

  /** A client has gone. */
  release(owner: string): void {
    const lane = this.#extra.get(`client ${owner}`);
    if (lane) this.#end(lane);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all([this.#leaving, ...this.all().map((lane) => lane.link.stop())]);
  }

  #take(key: string, make: () => Lane): Lane {
    if (this.#stopped) return this.#main(false);
    const lane = this.#extra.get(key) ?? this.#admit(make());
    // The order of the map is that of last use.
    this.#extra.delete(key);
    this.#extra.set(key, lane);
    return lane;
  }

  #admit(lane: Lane): Lane {
    if (this.#extra.size >= MAX_EXTRA_LANES) {
      const unused = this.#extra.values().find(({ busy }) => busy === 0);
      if (!unused)
        throw new NoAnswer(
          `It is already running for ${MAX_EXTRA_LANES} clients, which are all busy`,
        );
      this.#end(unused);
    }
    this.watchIdle(lane);
    return lane;
  }

  #end(lane: Lane): void {
    for (const [key, other] of this.#extra) if (other === lane) this.#extra.delete(key);
    this.#idleTimers.get(lane)?.();
    this.#leaving = Promise.all([this.#leaving, lane.link.stop()]).then(() => {});
    this.#server.unwatched();
    this.#server.changed();
  }

  #isOlder(client: Era | undefined): boolean {
    return client === 'legacy' && this.#server.memory.facts.bilingual === true;
  }

  /** The first time that a server asks for roots, the lane that it asked on becomes theirs. */
  #main(older: boolean): Lane {
    const known = this.#shared.get(older && !this.#stopped);
    if (known) return known;
    const lane = new Lane(this.#server, { older });
    lane.onRooted = () => {
      if (this.#stopped) return;
      const key = rootsKey(lane.roots ?? []);
      this.#extra.set(this.#extra.has(key) ? randomUUID() : key, lane);
      this.#shared.delete(older);
    };
    this.#shared.set(older, lane);
    return lane;
  }
}

function rootsKey(roots: JsonObject[]): string {
  return `roots ${digestOf(roots)}`;
}

async function rootsOf(caller: Caller | undefined): Promise<JsonObject[] | undefined> {
  try {
    return await caller?.roots();
  } catch (error) {
    throw new NoAnswer(
      `It needs the client's roots, which the client did not list (${messageOf(error)})`,
    );
  }
}
