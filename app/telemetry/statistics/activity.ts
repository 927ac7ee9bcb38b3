import { hash } from 'node:crypto';
import type { Sensitive } from '../../secrets/sensitive.ts';
import { parseJson } from '../../text/json.ts';
import type { CallEvent, PrefetchEvent } from '../event.ts';
import { abridgedJson, shorten } from './abridge.ts';

const KEPT_CALLS = 1000;

/** A call as it is listed: numbered, and with its texts cut short. */
export interface LoggedCall extends Omit<CallEvent, 'arguments' | 'status'> {
  status: (CallEvent | PrefetchEvent)['status'];
  serial: number;
  arguments: string;
  /** The same for calls of one tool with the same arguments. */
  key: number;
  /** Of its result. They are counted a moment after the call. */
  tokens?: { sent: number; whole: number };
  /** A secret in the call has been masked. */
  masked?: boolean;
}

export interface CallFilter {
  status?: LoggedCall['status'] | 'error';
  reason?: string;
  session?: string;
  server?: string;
  tool?: string;
  /** See `LoggedCall.key`. */
  key?: number;
  /** In lower case. */
  search?: string;
  /** Serials. */
  before?: number;
  after?: number;
}

/** Whether a call counts towards the hot keys: it may be a read, and a client made it. */
export function isHotKeyCall({ status, reason }: LoggedCall): boolean {
  return (
    status !== 'write' &&
    status !== 'prefetch' &&
    reason?.code !== 'built-in' &&
    reason?.code !== 'refused'
  );
}

/** The servers whose data a call holds. */
export function serversOf({
  server,
  sources = [],
}: Pick<CallEvent, 'server' | 'sources'>): string[] {
  return [server, ...sources];
}

/** The latest calls, in memory and without their results. */
export class Activity {
  /** Older calls have been dropped. */
  isFull = false;
  readonly #masked: (call: LoggedCall) => LoggedCall;
  /** By serial, oldest first. */
  readonly #calls = new Map<number, LoggedCall>();
  readonly #salt: string;
  #serial: number;

  /** `salt` is a secret that goes into each call's key, so that a key cannot be used to test a guess at masked arguments. */
  constructor(masked: (call: LoggedCall) => LoggedCall, lastSerial: number, salt: string) {
    this.#salt = salt;
    this.#masked = masked;
    this.#serial = lastSerial;
  }

  /** Every call from this serial on is here, unless it was erased. */
  get firstSerial(): number {
    return this.#calls.keys().next().value ?? this.#serial + 1;
  }

  /** `canonicalArguments` is from `argumentsJson`. */
  record(event: CallEvent | PrefetchEvent, canonicalArguments: string): LoggedCall {
    const digest = hash(
      'sha256',
      `${this.#salt}${event.server}/${event.tool}\n${canonicalArguments}`,
    );
    const call = {
      ...event,
      serial: ++this.#serial,
      key: Number.parseInt(digest.slice(0, 13), 16),
      arguments: abridgedJson(event.arguments),
      error: event.error && shorten(event.error),
    };
    this.#calls.set(call.serial, call);
    this.isFull = this.#calls.delete(call.serial - KEPT_CALLS) || this.isFull;
    return call;
  }

  /** The calls that `takes` accepts, newest first. Secrets are masked here, to keep that work off the path of a call. */
  latest(takes: (call: LoggedCall) => boolean): IteratorObject<LoggedCall> {
    return [...this.#calls.values()]
      .toReversed()
      .values()
      .filter(takes)
      .map((call) => this.#masked(call));
  }

  matching({ status, reason, search, before = Infinity, after = 0, ...equal }: CallFilter) {
    return this.latest(
      (call) =>
        call.serial < before &&
        call.serial > after &&
        (!status || (status === 'error' ? call.error !== undefined : call.status === status)) &&
        (!reason || call.reason?.code === reason) &&
        (['session', 'server', 'tool', 'key'] as const).every(
          (own) => (equal[own] ?? call[own]) === call[own],
        ),
    ).filter(
      (call) =>
        !search ||
        call.id === search ||
        `${call.server} ${call.tool} ${call.arguments}`.toLowerCase().includes(search),
    );
  }

  find(id: string, reveal: boolean): LoggedCall | undefined {
    const call = this.#calls.values().find((own) => own.id === id);
    return call && !reveal ? this.#masked(call) : call;
  }

  /** Forgets the calls of one server, or of all. */
  erase(server: string | undefined): void {
    for (const [serial, call] of this.#calls)
      if (server === undefined || serversOf(call).includes(server)) this.#calls.delete(serial);
  }
}

export type Maskable = Pick<LoggedCall, 'server' | 'arguments' | 'error' | 'reason' | 'masked'>;

/** `secrets` are masked too, wherever they are. */
export function maskedCall<Call extends Maskable>(
  call: Call,
  sensitive: Sensitive,
  secrets: string[] = [],
): Call {
  const args = parseJson(call.arguments);
  const known = [...secrets, ...sensitive.secretsOf(args)];
  const mask = (text: string | undefined) => text && sensitive.mask(text, { known });
  const texts = {
    arguments: JSON.stringify(sensitive.maskValue(args, known)),
    error: mask(call.error),
  };
  const detail = mask(call.reason?.detail);
  const masked =
    texts.arguments !== call.arguments ||
    texts.error !== call.error ||
    detail !== call.reason?.detail;
  return masked
    ? { ...call, ...texts, reason: call.reason && { ...call.reason, detail }, masked }
    : call;
}
