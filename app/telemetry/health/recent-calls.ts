import { LRUCache } from 'lru-cache';
import type { ReasonCode } from '../../protocol/reasons.ts';
import type { Sensitive } from '../../secrets/sensitive.ts';
import type { CallEvent } from '../event.ts';
import { BadCalls, RecentCount } from './recent-count.ts';

/** A client can name any tool, so only this many are followed for each server. */
const MAX_TOOLS = 200;
const MAX_ERROR_CHARACTERS = 200;

/** The recent calls of one tool that went wrong in one way. */
export interface Trouble {
  calls: BadCalls;
  /** Describes the last of them, with secrets masked. */
  example: string;
}

/** One server's calls of the last five minutes, by which an alert finds its cause. */
export class RecentCalls {
  readonly calls = new RecentCount();
  readonly hits = new RecentCount();
  readonly misses = new Map<ReasonCode, RecentCount>();
  /** The calls that got no answer at all. An answer from any tool shows that the server is back. */
  readonly #unanswered: Trouble = { calls: new BadCalls(), example: '' };
  readonly #errors = new LRUCache<string, Trouble>({ max: MAX_TOOLS });
  readonly #slow = new LRUCache<string, Trouble>({ max: MAX_TOOLS });
  readonly #sensitive: Sensitive;

  constructor(sensitive: Sensitive) {
    this.#sensitive = sensitive;
  }

  get errors(): Trouble[] {
    return [this.#unanswered, ...this.#errors.values()];
  }

  get slow(): Trouble[] {
    return [...this.#slow.values()];
  }

  add(event: CallEvent, now: number, facts: { isAnswered: boolean; isSlow: boolean }): void {
    const { status, reason, tool, error } = event;
    this.calls.add(now);
    if (status === 'hit') this.hits.add(now);
    if (status === 'miss' && reason)
      ensure(this.misses, reason.code, () => new RecentCount()).add(now);

    if (error !== undefined) {
      const trouble = facts.isAnswered ? ensure(this.#errors, tool, noTrouble) : this.#unanswered;
      trouble.calls.addBad(now);
      trouble.example = this.#masked(`${facts.isAnswered ? `${tool}: ` : ''}${error}`, event);
    }
    if (facts.isSlow) {
      const trouble = ensure(this.#slow, tool, noTrouble);
      const seconds = Number((event.durationMs / 1000).toPrecision(2));
      trouble.calls.addBad(now);
      trouble.example = this.#masked(`${tool} took ${seconds} s`, event);
    }

    // An answer from the cache, or a refusal by Larder, says nothing about the server.
    if (status === 'hit' || status === 'stale' || reason?.code === 'refused' || !facts.isAnswered)
      return;
    this.noteAnswer();
    if (error === undefined) this.#errors.peek(tool)?.calls.addGood();
    if (!facts.isSlow) this.#slow.peek(tool)?.calls.addGood();
  }

  noteAnswer(): void {
    this.#unanswered.calls.addGood();
  }

  /** An error may repeat a secret from its call's arguments. */
  #masked(text: string, event: CallEvent): string {
    const known = this.#sensitive.secretsOf(event.arguments);
    return oneLine(this.#sensitive.mask(text.slice(0, 20_000), { known }));
  }
}

export function oneLine(text: string): string {
  const line = text.replace(/\s+/g, ' ').trim();
  return line.length > MAX_ERROR_CHARACTERS ? `${line.slice(0, MAX_ERROR_CHARACTERS)}…` : line;
}

function noTrouble(): Trouble {
  return { calls: new BadCalls(), example: '' };
}

function ensure<Key, Value>(
  map: { get(key: Key): NoInfer<Value> | undefined; set(key: Key, value: NoInfer<Value>): unknown },
  key: Key,
  create: () => Value,
): Value {
  const value = map.get(key) ?? create();
  map.set(key, value);
  return value;
}
