import { setTimeout as delay } from 'node:timers/promises';
import { runningService, type ServiceInfo } from '../../home/lock.ts';
import { readSavedList, type SavedList } from '../../home/saved-lists.ts';
import { restoreIds } from '../../protocol/unusual-ids.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import { ensureService } from '../background.ts';
import { earlyAnswer } from './early-answers.ts';
import { messageIn, ReplayLog } from './replay-log.ts';
import {
  openServiceSocket,
  tokenFor,
  type Destination,
  type ServiceSocket,
} from './service-socket.ts';

const INTERNAL_ERROR = -32_603;
const LOOK_AGAIN_MS = 1000;
/** A service that is stopping still holds its home for a while, and takes no connections. */
const CONNECT_TRIES = 100;
const CONNECT_PAUSE_MS = 100;

/** Passes lines between one client and whichever service is running. It never sends a call twice. */
export class Relay {
  readonly #destination: Destination;
  readonly #write: (line: string) => void;
  readonly #replayLog = new ReplayLog();
  #socket: ServiceSocket | undefined;
  #connecting: Promise<void> | undefined;
  #waiting: string[] = [];
  /** Present until the service is first reached. */
  #savedList: SavedList | undefined;
  /** The client's tool list is from an earlier run of the service, and the next one would not know to correct it. */
  #mayHaveOldTools = false;
  #onGreeted: (() => void) | undefined;

  constructor(destination: Destination, write: (line: string) => void) {
    this.#destination = destination;
    this.#write = write;
    const { home, server } = destination;
    if (!runningService(home)) this.#savedList = readSavedList(home, tokenFor(destination), server);
  }

  /** Whether a saved tool list lets the relay answer the client's first requests without the service. */
  get answersEarly(): boolean {
    return this.#savedList !== undefined;
  }

  get busy(): boolean {
    return this.#waiting.length + this.#replayLog.unanswered.size > 0;
  }

  /** Starts the service if none runs. */
  connect(): Promise<void> {
    this.#connecting ??= this.#connect().finally(() => (this.#connecting = undefined));
    return this.#connecting;
  }

  take(line: string): void {
    if (this.#socket) {
      if (this.#replayLog.fromClient(line)) this.#socket.send(line);
      return;
    }
    if (this.#answerEarly(line)) return;
    this.#waiting.push(line);
    // Only a request starts the service. A notification must not restart a Larder that the user may have quit.
    if (isRequest(line))
      this.connect().catch((error: unknown) => this.#refuseWaiting(messageOf(error)));
  }

  fail(id: unknown, message: string): void {
    this.#write(
      restoreIds(JSON.stringify({ jsonrpc: '2.0', id, error: { code: INTERNAL_ERROR, message } })),
    );
  }

  /**
   * Answers from the saved list, if possible. The replay log records the handshake, to repeat it once
   * the service is up.
   */
  #answerEarly(line: string): boolean {
    if (!this.#savedList) return false;
    const message = messageIn(line);
    if (message.method === 'notifications/initialized')
      return this.#replayLog.greeting() !== undefined;
    const answer =
      message.id !== undefined && earlyAnswer(this.#savedList, message, this.#replayLog.greeting());
    if (!answer) return false;
    this.#mayHaveOldTools ||= message.method === 'tools/list' && !this.#savedList.eras.legacy;
    this.#replayLog.fromClient(line);
    this.#replayLog.answeredEarly(message);
    this.#write(restoreIds(JSON.stringify({ jsonrpc: '2.0', id: message.id, ...answer })));
    return true;
  }

  async #connect(): Promise<void> {
    for (let tries = 1; !this.#socket; tries++) {
      try {
        await this.#join(await ensureService(this.#destination.home));
      } catch (error) {
        if (error instanceof Refusal || tries === CONNECT_TRIES) throw error;
        await delay(CONNECT_PAUSE_MS);
      }
    }
  }

  async #join(service: ServiceInfo): Promise<void> {
    const greeted = Promise.withResolvers<boolean>();
    const socket: ServiceSocket = await openServiceSocket(service, {
      ...this.#destination,
      isResumed: this.#replayLog.hasCalled,
      onLine: (line) =>
        this.#replayLog.fromService(line) ? this.#write(line) : this.#onGreeted?.(),
      onClose: () => (this.#socket === socket ? this.#lost() : greeted.resolve(false)),
    });
    this.#savedList = undefined;
    const greeting = this.#replayLog.greeting();
    if (greeting) {
      this.#onGreeted = () => greeted.resolve(true);
      socket.send(JSON.stringify(greeting));
      if (!(await greeted.promise)) throw new Error('Larder closed the connection');
      if (this.#mayHaveOldTools)
        this.#write(JSON.stringify({ jsonrpc: '2.0', method: 'notifications/tools/list_changed' }));
    }
    this.#mayHaveOldTools = true;
    this.#replayLog.hasCalled = false;
    for (const message of this.#replayLog.catchUp())
      socket.send(restoreIds(JSON.stringify(message)));
    this.#socket = socket;
    for (const line of this.#waiting.splice(0)) this.take(line);
  }

  #lost(): void {
    this.#socket = undefined;
    const { unanswered, asked } = this.#replayLog;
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

  /** Polls for a restarted service and reconnects, so that notifications resume without a request from the client. */
  async #awaitReturn(): Promise<void> {
    while (!this.#socket) {
      await delay(LOOK_AGAIN_MS);
      if (this.#socket || this.#connecting) continue;
      try {
        const service = runningService(this.#destination.home);
        if (!service) continue;
        this.#connecting = this.#join(service).finally(() => (this.#connecting = undefined));
        await this.#connecting;
      } catch {
        // The service is still stopping, or is not ready yet.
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
