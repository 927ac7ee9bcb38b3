import { parseJson } from '../json.ts';
import { MASK, type Sensitive } from '../secrets/sensitive.ts';
import { mentionsSecret } from '../secrets/signs.ts';
import type { CallEvent } from './event.ts';

const KEPT_CALLS = 1000;
const KEPT_CHARACTERS = 2000;

/** A call as the log keeps it: numbered, and with its texts cut short. */
export interface LoggedCall extends Omit<CallEvent, 'arguments'> {
  serial: number;
  arguments: string;
  /** Something in it is hidden. */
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

  record(event: CallEvent): void {
    this.#calls[this.#serial % KEPT_CALLS] = {
      ...event,
      serial: ++this.#serial,
      arguments: shorten(JSON.stringify(event.arguments)),
      error: event.error && shorten(event.error),
    };
  }

  /** Newest first. They are masked only as they are taken, which keeps that work from the path of a call. */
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
    const whole = call.arguments.endsWith('}');
    const args = whole ? parseJson(call.arguments) : call.arguments;
    const known = sensitive.secretsOf(args);
    const mask = (text: string | undefined) => text && sensitive.mask(text, { known });
    const texts = {
      arguments: whole
        ? JSON.stringify(sensitive.maskValue(args, known))
        : sensitive.mask(withoutValue(call.arguments)),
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

/** What has been cut short cannot be parsed, to see which key a value is stored under. */
function withoutValue(text: string): string {
  return mentionsSecret(text) ? text.replace(/"value":[^]*/, `"value":"${MASK}…`) : text;
}

function shorten(text: string): string {
  if (text.length <= KEPT_CHARACTERS) return text;
  // Through a buffer, because a slice would keep the whole of a long string alive.
  return `${Buffer.from(text.slice(0, KEPT_CHARACTERS)).toString()}…`;
}
