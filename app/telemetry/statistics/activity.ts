import type { Sensitive } from '../../secrets/sensitive.ts';
import { parseJson } from '../../text/json.ts';
import type { CallEvent, PrefetchEvent } from '../event.ts';
import { abridgedJson, shorten } from './abridge.ts';

const KEPT_CALLS = 1000;

/** A call as the log keeps it: numbered, and with its texts cut short. */
export interface LoggedCall extends Omit<CallEvent, 'arguments' | 'status'> {
  status: (CallEvent | PrefetchEvent)['status'];
  serial: number;
  arguments: string;
  /** A secret in the call's arguments, error or reason has been masked. */
  masked?: boolean;
}

/** The latest calls. Held in memory only, as arguments of writes can be private. */
export class Activity {
  readonly #sensitive: Sensitive;
  readonly #calls: LoggedCall[] = [];
  #serial = 0;

  constructor(sensitive: Sensitive) {
    this.#sensitive = sensitive;
  }

  record(event: CallEvent | PrefetchEvent): void {
    this.#calls[this.#serial % KEPT_CALLS] = {
      ...event,
      serial: ++this.#serial,
      arguments: abridgedJson(event.arguments),
      error: event.error && shorten(event.error),
    };
  }

  /** The matching calls, newest first. Secrets are masked here, lazily, to keep that work off the path of a call. */
  latest(takes: (call: LoggedCall) => boolean): IteratorObject<LoggedCall> {
    return this.#calls
      .toSorted((a, b) => b.serial - a.serial)
      .values()
      .filter(takes)
      .map((call) => this.#masked(call));
  }

  revealed(id: string): LoggedCall | undefined {
    return this.#calls.find((call) => call.id === id);
  }

  #masked(call: LoggedCall): LoggedCall {
    const sensitive = this.#sensitive;
    const args = parseJson(call.arguments);
    const known = sensitive.secretsOf(args);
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
}
