import { setTimeout as delay } from 'node:timers/promises';
import { messageOf, Refusal } from '../../errors.ts';
import { runningService, type Holder } from '../../home/lock.ts';
import { ensureService } from '../background.ts';
import { messageIn, Transcript } from './transcript.ts';
import { openWire, type Destination, type Wire } from './wire.ts';

const INTERNAL_ERROR = -32_603;
const LOOK_AGAIN_MS = 1000;
/** A service that is stopping still holds its home for a while, and takes no connections. */
const CONNECT_TRIES = 100;
const CONNECT_PAUSE_MS = 100;

/** Passes lines between one client and whichever service is running. It never sends a call twice. */
export class Relay {
  readonly #destination: Destination;
  readonly #write: (line: string) => void;
  readonly #transcript = new Transcript();
  #wire: Wire | undefined;
  #connecting: Promise<void> | undefined;
  #waiting: string[] = [];
  #onGreeted: (() => void) | undefined;

  constructor(destination: Destination, write: (line: string) => void) {
    this.#destination = destination;
    this.#write = write;
  }

  get busy(): boolean {
    return this.#waiting.length + this.#transcript.unanswered.size > 0;
  }

  /** Starts the service if none runs. */
  connect(): Promise<void> {
    this.#connecting ??= this.#connect().finally(() => (this.#connecting = undefined));
    return this.#connecting;
  }

  take(line: string): void {
    if (this.#wire) {
      if (this.#transcript.fromClient(line)) this.#wire.send(line);
      return;
    }
    this.#waiting.push(line);
    // Only a request is reason enough to start a Larder that the person may have quit.
    if (isRequest(line))
      this.connect().catch((error: unknown) => this.#refuseWaiting(messageOf(error)));
  }

  fail(id: unknown, message: string): void {
    this.#write(JSON.stringify({ jsonrpc: '2.0', id, error: { code: INTERNAL_ERROR, message } }));
  }

  async #connect(): Promise<void> {
    for (let tries = 1; !this.#wire; tries++) {
      try {
        await this.#join(await ensureService(this.#destination.home));
      } catch (error) {
        if (error instanceof Refusal || tries === CONNECT_TRIES) throw error;
        await delay(CONNECT_PAUSE_MS);
      }
    }
  }

  async #join(holder: Holder): Promise<void> {
    const greeted = Promise.withResolvers<boolean>();
    const wire: Wire = await openWire(holder, {
      ...this.#destination,
      onLine: (line) =>
        this.#transcript.fromService(line) ? this.#write(line) : this.#onGreeted?.(),
      onClose: () => (this.#wire === wire ? this.#lost() : greeted.resolve(false)),
    });
    const greeting = this.#transcript.greeting();
    if (greeting) {
      this.#onGreeted = () => greeted.resolve(true);
      wire.send(JSON.stringify(greeting));
      if (!(await greeted.promise)) throw new Error('Larder closed the connection');
      this.#write(JSON.stringify({ jsonrpc: '2.0', method: 'notifications/tools/list_changed' }));
    }
    for (const message of this.#transcript.catchUp()) wire.send(JSON.stringify(message));
    this.#wire = wire;
    for (const line of this.#waiting.splice(0)) this.take(line);
  }

  #lost(): void {
    this.#wire = undefined;
    const { unanswered, asked } = this.#transcript;
    for (const id of unanswered)
      this.fail(
        id,
        'Larder stopped before it answered. The call may have run, and was not sent again.',
      );
    for (const requestId of asked)
      this.#write(
        JSON.stringify({
          jsonrpc: '2.0',
          method: 'notifications/cancelled',
          params: { requestId },
        }),
      );
    unanswered.clear();
    asked.clear();
    void this.#awaitReturn();
  }

  /** So that notifications flow again without the client having to ask for anything. */
  async #awaitReturn(): Promise<void> {
    while (!this.#wire) {
      await delay(LOOK_AGAIN_MS);
      if (this.#wire || this.#connecting) continue;
      try {
        const holder = runningService(this.#destination.home);
        if (!holder) continue;
        this.#connecting = this.#join(holder).finally(() => (this.#connecting = undefined));
        await this.#connecting;
      } catch {
        // It is still stopping, or not yet ready.
      }
    }
  }

  #refuseWaiting(why: string): void {
    for (const line of this.#waiting.splice(0).filter(isRequest))
      this.fail(messageIn(line).id, why);
  }
}

function isRequest(line: string): boolean {
  const { id, method } = messageIn(line);
  return id !== undefined && method !== undefined;
}
