import type { CallEvent } from './event.ts';

const KEPT_CALLS = 1000;
const KEPT_CHARACTERS = 2000;

/** A call as the log keeps it: numbered, and with its texts cut short. */
export interface LoggedCall extends Omit<CallEvent, 'arguments'> {
  serial: number;
  arguments: string;
}

/** The latest calls. Held in memory only, as arguments of writes can be private. */
export class Activity {
  readonly #calls: LoggedCall[] = [];
  #serial = 0;

  record(event: CallEvent): void {
    this.#calls[this.#serial % KEPT_CALLS] = {
      ...event,
      serial: ++this.#serial,
      arguments: shorten(JSON.stringify(event.arguments)),
      error: event.error && shorten(event.error),
    };
  }

  /** Newest first. */
  latest(): LoggedCall[] {
    return this.#calls.toSorted((a, b) => b.serial - a.serial);
  }
}

function shorten(text: string): string {
  if (text.length <= KEPT_CHARACTERS) return text;
  // Through a buffer, because a slice would keep the whole of a long string alive.
  return `${Buffer.from(text.slice(0, KEPT_CHARACTERS)).toString()}…`;
}
