import { hash, randomBytes, randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Rate } from '../access/rates.ts';
import type { Scope } from '../cache/fence.ts';
import type { Filter } from '../cache/filter.ts';
import { ANY_WRITE, type Slot } from '../cache/slot.ts';
import type { Config } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';
import { digestOf } from '../json.ts';
import type { Notices } from '../notices.ts';
import { matchesGlob } from '../patterns.ts';
import type { Reason } from '../reasons.ts';
import { Redis } from './redis.ts';
import { BEGIN, CHECK, DROP, TAKE } from './scripts.ts';

/** A write as the team knows of it. */
export interface TeamWrite {
  /** Resolves once no Larder will serve what it may have changed. */
  end(): Promise<void>;
  /** Its caller is given an error, and it may still land within this time. */
  lostTrack(withinMs: number): Promise<unknown>;
}

/** Keeps the entries of shared servers fresh across the Larders on one Redis. */
export class Team {
  /** This Larder's, until it stops. */
  readonly id = randomBytes(6).toString('hex');
  /** Hears what another Larder has sent to this one. */
  onMessage: (text: string) => void = () => {};
  readonly #notices: Notices;
  readonly #fill: (setting: string) => string;
  readonly #database: Database;
  /** The server of each change that Redis may not have heard of. It outlasts a crash. */
  readonly #owed: Records<string>;
  readonly #underWay = new Set<string>();
  readonly #bases = new Map<string, string>();
  #config: Config | undefined;
  #redis: Redis | undefined;

  constructor(database: Database, notices: Notices, fill: (setting: string) => string) {
    this.#database = database;
    this.#notices = notices;
    this.#fill = fill;
    this.#owed = new Records(database, 'owed-to-team', z.string());
  }

  configure(config: Config): void {
    const before = this.#config?.redis;
    this.#config = config;
    this.#bases.clear();
    if (isDeepStrictEqual(before, config.redis)) return;
    this.close();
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

  /** What an entry of this slot must have been fetched under to be fresh now, or why that cannot be told. */
  async stampOf(
    slot: Pick<Slot, 'server' | 'id' | 'tool' | 'partition' | 'tags'>,
  ): Promise<string | Reason> {
    const { server, id, tool, partition = '', tags } = slot;
    const named = [
      ...tags,
      ...[{ id }, { tool }, { partition }, { tool, partition }].map(clearingTag),
    ];
    const parts = await this.send<unknown[]>(
      this.#script(CHECK, server, this.#basisOf(server), ...bucketsOf(named)),
    );
    if (!parts) return { code: 'team-unreachable' };
    return parts.length > 0
      ? digestOf([this.#redis?.runId, parts]).slice(0, 32)
      : { code: 'write-open', detail: 'in the team' };
  }

  /** Call before a write is sent. It may take up to `longestMs`, after which the team gives up on hearing more. */
  async beginWrite({ server, tags }: Scope, longestMs: number): Promise<TeamWrite> {
    const id = this.#owe(server);
    const [basis, buckets] = tags
      ? [this.#basisOf(server), bucketsOf([ANY_WRITE, ...tags])]
      : ['', []];
    const open = (ms: number) =>
      this.send(this.#script(BEGIN, server, id, basis, buckets.join(' '), String(Math.ceil(ms))));
    await open(longestMs);
    return {
      lostTrack: open,
      end: () => this.#pay(id, this.#script(DROP, server, id, basis, ...buckets)),
    };
  }

  /** For a change that has happened. It is sent before any later check is. */
  async drop({ server, tags = [] }: Scope): Promise<void> {
    if (this.shares(server))
      await this.#pay(this.#owe(server), this.#script(DROP, server, '', '', ...bucketsOf(tags)));
  }

  /** A search cannot be told to the others, so it clears all that the rest of its filter takes. */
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

  close(): void {
    this.#redis?.close();
    this.#redis = undefined;
  }

  #owe(server: string): string {
    const id = randomUUID();
    this.#underWay.add(id);
    this.#database.durably(() => this.#owed.set(id, server));
    return id;
  }

  async #pay(id: string, script: string[]): Promise<void> {
    const paid = await this.send(script);
    this.#underWay.delete(id);
    if (paid && this.#redis) this.#owed.delete(id);
  }

  /** After an outage every Larder ends all that is shared, as another may have written and not be back yet. */
  async #catchUp(send: (words: string[]) => Promise<unknown>, wasDown: boolean): Promise<void> {
    if (wasDown)
      for (const server of this.#sharedServers()) await send(this.#script(DROP, server, '', ''));
    for (let owed = this.#unpaid(); owed.length > 0; owed = this.#unpaid()) {
      // A write that a crash cut off may still land, so its record stays open until it is due.
      for (const server of new Set(owed.map(([, own]) => own)))
        await send(this.#script(DROP, server, '', ''));
      for (const [id] of owed) this.#owed.delete(id);
    }
  }

  #unpaid(): [id: string, server: string][] {
    return [...this.#owed.all()].filter(([id]) => !this.#underWay.has(id));
  }

  #sharedServers(): string[] {
    return Object.entries(this.#config?.mcpServers ?? {}).flatMap(([name, { shared }]) =>
      shared ? name : [],
    );
  }

  /** A digest of the rules that give the server's tags their meaning. */
  #basisOf(server: string): string {
    const known = this.#bases.get(server);
    if (known) return known;
    const rules = this.#config?.rules.filter((rule) => matchesGlob(rule.server, server)) ?? [];
    const shaping = rules.flatMap(({ tool, when, tags, invalidates, byTable }) =>
      (tags ?? invalidates ?? byTable) ? { tool, when, tags, invalidates, byTable } : [],
    );
    const basis = digestOf(shaping).slice(0, 12);
    this.#bases.set(server, basis);
    return basis;
  }

  #script(script: string, server: string, ...values: string[]): string[] {
    return ['EVAL', script, '1', this.keyOf('server', server), randomUUID(), ...values];
  }
}

function clearingTag(filter: object): string {
  return `larder:clear:${digestOf(filter)}`;
}

/** There are 65,536, which bounds the hash. Two tags in one only cost a miss. */
function bucketsOf(tags: string[]): string[] {
  return [...new Set(tags.map((tag) => `t:${hash('sha256', tag).slice(0, 4)}`))];
}
