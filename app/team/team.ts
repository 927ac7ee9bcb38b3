import { randomBytes, randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Rate } from '../access/rate-limiter.ts';
import type { Scope } from '../cache/invalidation/fence.ts';
import type { Filter } from '../cache/queries/filter.ts';
import type { Slot } from '../cache/slot.ts';
import type { Config } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import type { Reason } from '../protocol/reasons.ts';
import type { Notices } from '../runtime/notices.ts';
import { digestOf } from '../text/json.ts';
import { basisOf, bucketsOf, clearingTag } from './buckets.ts';
import { Leases, RENEW_EVERY_MS } from './leases.ts';
import { Outbox } from './outbox.ts';
import { Redis, type SendCommand } from './redis.ts';
import { BEGIN, CHECK, DROP, TAKE } from './scripts.ts';

/** How long the cache is bypassed after another Larder's lease expires. With `redis.strict` there is no time limit. */
const LONGEST_WAIT_MS = 35_000;
/** The prefix that tells a write's id in the outbox from a clear's. */
const WRITE_ID = 'write:';

/** A write as the team knows of it. */
export interface TeamWrite {
  /** Present for a shared server. Await it before sending the write. A string is the reason not to send the write. */
  announced?: Promise<string | undefined>;
  /** Call when the write is over. Resolves once no Larder will serve an entry that the write may have made stale. */
  end(): Promise<void>;
  /** Call when the write's caller is given an error, but the write may still take effect within this time. */
  markUnsettled(withinMs: number): Promise<unknown>;
}

/** A write under way on one server, which may come to be shared before it ends. */
interface OpenWrite {
  server: string;
  basis: string;
  buckets: string[];
  /** By `performance.now()`. */
  dueAt: number;
  /** Its id in the outbox, once the server is shared. */
  id?: string;
}

/** Keeps the entries of shared servers fresh across the Larders on one Redis. */
export class Team {
  /** The id of this Larder process. It changes at each start. */
  readonly id = randomBytes(6).toString('hex');
  /** Called with each message that another Larder sends to this one. */
  onMessage: (text: string) => void = () => {};
  readonly #notices: Notices;
  readonly #fill: (setting: string) => string;
  readonly #outbox: Outbox;
  readonly #leases: Leases;
  readonly #openWrites = new Set<OpenWrite>();
  readonly #bases = new Map<string, string>();
  #config: Config | undefined;
  #redis: Redis | undefined;
  #renewing: NodeJS.Timeout | undefined;

  constructor(database: Database, notices: Notices, fill: (setting: string) => string) {
    this.#notices = notices;
    this.#fill = fill;
    this.#outbox = new Outbox(database);
    this.#leases = new Leases(this.id, database, (...words) => this.#script(...words));
  }

  configure(config: Config): void {
    const [before, now] = [this.#config, config].map((own) => [own?.redis.url, own?.redis.prefix]);
    const moved = !isDeepStrictEqual(before, now);
    if (moved) void this.close();
    this.#config = config;
    this.#bases.clear();
    if (!moved) {
      for (const write of this.#openWrites) if (!write.id) void this.#announce(write);
      return;
    }
    this.#notices.withdraw('redis');
    const { url } = config.redis;
    if (url === undefined) return;
    let wasDown = false;
    this.#redis = new Redis({
      url: () => this.#fill(url),
      catchUp: (send) => this.#catchUp(send, wasDown),
      channel: this.keyOf('larder', this.id),
    })
      .on('message', (text) => this.onMessage(text))
      .on('up', () => this.#notices.withdraw('redis'))
      .on('down', (why) => {
        wasDown = true;
        if (this.#notices.list().some(({ topic }) => topic === 'redis')) return;
        this.#notices.raise(
          'redis',
          'warning',
          `Redis cannot be used (${why}). Until it can, every call to a shared server goes to that server.`,
        );
      });
    this.#renewing = setInterval(() => void this.#renew(), RENEW_EVERY_MS).unref();
  }

  get active(): boolean {
    return this.#redis !== undefined;
  }

  shares(server: string): boolean {
    return this.#redis !== undefined && this.#config?.mcpServers[server]?.shared === true;
  }

  keyOf(...parts: string[]): string {
    return [this.#config?.redis.prefix, ...parts].join(':');
  }

  async send<Answer>(words: string[]): Promise<Answer | undefined> {
    await this.#redis?.tried;
    return this.#redis?.send<Answer>(words);
  }

  /**
   * The slot's current stamp, a digest of the invalidation counters in Redis that apply to it. An entry is fresh only
   * if it was fetched under the same stamp. Returns a `Reason` instead if freshness cannot be checked.
   */
  async stampOf(
    slot: Pick<Slot, 'server' | 'id' | 'tool' | 'partition' | 'tags'>,
  ): Promise<string | Reason> {
    const { server, id, tool, partition = '', tags } = slot;
    const named = [
      ...tags,
      ...[{ id }, { tool }, { partition }, { tool, partition }].map(clearingTag),
    ];
    const patience = String(this.#config?.redis.strict ? 0 : LONGEST_WAIT_MS);
    const parts = await this.send<unknown[] | 'lapsed' | 'write'>(
      this.#script(CHECK, server, this.id, patience, this.#basisOf(server), ...bucketsOf(named)),
    );
    if (!parts || this.#outbox.isBehind) return { code: 'team-unreachable' };
    if (parts === 'lapsed') return { code: 'team-lapsed' };
    if (parts === 'write') return { code: 'write-open', detail: 'in the team' };
    return digestOf([this.#redis?.runId, parts]).slice(0, 32);
  }

  /** Call before a write is sent. It may take up to `longestMs`, after which the team stops waiting for it. */
  beginWrite(scopes: Scope[], longestMs: number): TeamWrite {
    const writes = scopes.map(({ server, tags }): OpenWrite => ({
      server,
      basis: tags ? this.#basisOf(server) : '',
      buckets: tags ? bucketsOf(tags) : [],
      dueAt: 0,
    }));
    const announce = (withinMs: number) =>
      Promise.all(
        writes.map((write) => {
          write.dueAt = performance.now() + withinMs;
          return this.#announce(write);
        }),
      );
    for (const write of writes) this.#openWrites.add(write);
    const announced = announce(longestMs);
    const shared = writes.filter(({ id }) => id);
    return {
      announced:
        shared.length > 0 ? announced.then((told) => this.#refusalOf(shared, told)) : undefined,
      markUnsettled: async (withinMs) => {
        const told = await announce(withinMs);
        await Promise.all(
          writes.map(async ({ server }, index) => told[index] || this.drop({ server })),
        );
      },
      end: async () => {
        for (const write of writes) this.#openWrites.delete(write);
        await Promise.all(
          writes.map(
            async ({ id, server, basis, buckets }) =>
              id && this.#deliver(id, server, basis, buckets),
          ),
        );
      },
    };
  }

  /** Invalidates a scope across the team, after a change has happened. Redis gets this before any later `stampOf`. */
  async drop({ server, tags = [] }: Scope): Promise<void> {
    if (this.shares(server))
      await this.#deliver(this.#outbox.add(server), server, '', bucketsOf(tags));
  }

  /** A search text cannot be sent to the other Larders, so they clear all that the rest of the filter matches. */
  async clear({ server, ids, tool, partition }: Filter): Promise<void> {
    const narrowed = tool !== undefined || partition !== undefined;
    const tags = ids
      ? ids.map((id) => clearingTag({ id }))
      : narrowed
        ? [clearingTag({ tool, partition })]
        : undefined;
    if (tags?.length === 0) return;
    await Promise.all(
      (server === undefined ? this.#sharedServers() : [server]).map((own) =>
        this.drop({ server: own, tags }),
      ),
    );
  }

  take({ name, calls, per }: Rate): Promise<number | undefined> | undefined {
    return (
      this.#redis &&
      this.send<number>([
        'EVAL',
        TAKE,
        '1',
        this.keyOf('rate', name),
        String(calls),
        String(per * 1000),
      ])
    );
  }

  /** Disconnects. Releases this Larder's leases so that the others need not wait, unless a write is still unreported. */
  async close(): Promise<void> {
    const redis = this.#redis;
    this.#redis = undefined;
    clearInterval(this.#renewing);
    if (!redis) return;
    const writing = this.#openWrites.values().some(({ id }) => id !== undefined);
    if (!writing && !this.#outbox.isBehind)
      await this.#leases.leave(commandsTo(redis)).catch(() => {});
    redis.close();
  }

  /** Returns false if Redis had to be told of the write, and could not be. */
  async #announce(write: OpenWrite): Promise<boolean> {
    if (!this.shares(write.server)) return true;
    write.id ??= this.#outbox.add(write.server, `${WRITE_ID}${randomUUID()}`);
    return (await this.send(this.#beginScript(write))) !== undefined;
  }

  #beginScript({ server, id = '', basis, buckets, dueAt }: OpenWrite): string[] {
    const ms = Math.max(0, Math.ceil(dueAt - performance.now()));
    return this.#script(BEGIN, server, id, basis, buckets.join(' '), String(ms));
  }

  /**
   * In strict mode, refuses a write that Redis was not told of if this Larder has never held a lease for the server.
   * With no lease to expire, the other Larders could not tell that they had missed a write.
   */
  #refusalOf(writes: OpenWrite[], told: boolean[]): string | undefined {
    const unknown = writes.some(({ server }) => !this.#leases.hasJoined(server));
    return this.#config?.redis.strict && unknown && told.includes(false)
      ? 'The call was not sent: redis.strict is set, and this Larder has not reached Redis since it started'
      : undefined;
  }

  /**
   * Sends an invalidation to Redis. Resolves once no Larder will serve the stale entries: either Redis has received it,
   * or this Larder's leases have expired. The leases are not renewed until Redis has received it.
   */
  async #deliver(id: string, server: string, basis: string, buckets: string[]): Promise<void> {
    const told = await this.send(this.#script(DROP, server, id, basis, ...buckets));
    if (told && this.#redis) return this.#outbox.delivered(id);
    this.#outbox.failed(id, server);
    // Redis may be back, with others using it that do not know of this Larder.
    await this.#redis?.reconnect();
    await this.#renew();
    await this.#leases.lapse(() => !this.#outbox.isUndelivered(id));
  }

  /**
   * Runs on each new connection. After an outage it invalidates all shared entries, because another Larder may have
   * written during the outage and not have reconnected yet.
   */
  async #catchUp(send: SendCommand, wasDown: boolean): Promise<void> {
    for (const server of wasDown ? this.#sharedServers() : [])
      await send(this.#script(DROP, server, '', ''));
    for (const write of this.#openWrites) {
      if (!this.shares(write.server)) continue;
      write.id ??= this.#outbox.add(write.server, `${WRITE_ID}${randomUUID()}`);
      await send(this.#beginScript(write));
    }
    await this.#flushAndRenew(send);
  }

  /** Errors are ignored here: a failure closes the connection, and the next connection runs `#catchUp`. */
  async #renew(): Promise<void> {
    if (this.#redis) await this.#flushAndRenew(commandsTo(this.#redis)).catch(() => {});
  }

  async #flushAndRenew(send: SendCommand): Promise<void> {
    for (const { id, server, inherited } of this.#outbox.undelivered()) {
      // A write interrupted by a crash may still take effect, so it stays open for the server's timeout.
      const cutOff = inherited && id.startsWith(WRITE_ID);
      const dueAt = performance.now() + (this.#config?.mcpServers[server]?.timeout ?? 0) * 1000;
      if (cutOff) await send(this.#beginScript({ server, id, basis: '', buckets: [], dueAt }));
      await send(this.#script(DROP, server, cutOff ? '' : id, ''));
      if (this.#redis) this.#outbox.delivered(id);
    }
    await this.#leases.renew(
      send,
      this.#sharedServers(),
      () => !this.#redis || this.#outbox.isBehind,
    );
  }

  #sharedServers(): string[] {
    return Object.entries(this.#config?.mcpServers ?? {}).flatMap(([name, { shared }]) =>
      shared ? name : [],
    );
  }

  #basisOf(server: string): string {
    const basis = this.#bases.get(server) ?? basisOf(this.#config?.rules ?? [], server);
    this.#bases.set(server, basis);
    return basis;
  }

  #script(script: string, server: string, ...values: string[]): string[] {
    return ['EVAL', script, '1', this.keyOf('server', server), randomUUID(), ...values];
  }
}

/** Commands that reject when Redis cannot be reached. */
function commandsTo(redis: Redis): SendCommand {
  return async (words) => (await redis.send(words)) ?? Promise.reject(new Error('Redis is down'));
}
