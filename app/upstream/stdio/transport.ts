import type { ChildProcess } from 'node:child_process';
import { stripVTControlCharacters } from 'node:util';
import {
  parseJSONRPCMessage,
  type JSONRPCMessage,
  type Transport,
} from '@modelcontextprotocol/client';
import type { LocalLaunch } from '../../config/launch.ts';
import { edgesOf, LineReader } from '../../protocol/line-reader.ts';
import {
  exceededLimit,
  LARGE_MESSAGE_BYTES,
  MAX_MESSAGE_BYTES,
  TOO_LARGE,
} from '../../text/message-limits.ts';
import { repairFromServer } from '../../protocol/tolerance.ts';
import { inOwnTurn } from '../../runtime/clock.ts';
import { needsExactParse, parseJson } from '../../text/json.ts';
import { answeredId, answerError } from '../connection/answer-limits.ts';
import { errorForUnreadable } from '../connection/unreadable-answer.ts';
import { startProcess, stopProcess } from './process.ts';

const MAX_LOG_LINE_BYTES = 4000;

/**
 * MCP over a child's standard streams. The SDK's own transport leaves grandchildren running, hides
 * stray output, and kills the server over one long message.
 */
export class StdioTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;
  /** How the process ended, once it has. */
  ending: string | undefined;

  readonly #launch: LocalLaunch;
  readonly #log: (line: string) => void;
  #starting: Promise<ChildProcess> | undefined;
  #child: ChildProcess | undefined;
  #stopping: Promise<void> | undefined;
  #backlog: Promise<void> | undefined;

  constructor(launch: LocalLaunch, log: (line: string) => void) {
    this.#launch = launch;
    this.#log = (line) => log(stripVTControlCharacters(line));
  }

  /**
   * The SDK recognises a stdio transport by `pid` and `stderr`. It then takes an unanswered handshake to mean an older
   * server, rather than an outage.
   */
  get pid(): number | undefined {
    return this.#child?.pid;
  }

  get stderr(): ChildProcess['stderr'] {
    return this.#child?.stderr ?? null;
  }

  async start(): Promise<void> {
    if (this.#stopping) throw new Error('It was stopped');
    this.#starting = startProcess(this.#launch);
    const child = await this.#starting;
    this.#child = child;
    const messages = new LineReader(MAX_MESSAGE_BYTES, {
      line: (text) => this.#receive(text),
      oversized: (head, tail) => this.#fail(TOO_LARGE, head, tail),
    });
    const log = new LineReader(MAX_LOG_LINE_BYTES, {
      line: this.#log,
      oversized: (head) => this.#log(cutShort(head)),
    });
    child.stdout?.on('data', (chunk: Buffer) => messages.push(chunk));
    child.stderr?.on('data', (chunk: Buffer) => log.push(chunk)).on('end', () => log.flush());
    // A broken pipe means that the process has gone, and 'exit' reports that.
    child.stdin?.on('error', () => {});
    child.on('exit', (code, signal) => {
      if (!this.#stopping)
        this.ending = signal ? `It was ended by ${signal}` : `It exited with code ${code}`;
      void this.close();
    });
  }

  async send(message: JSONRPCMessage): Promise<void> {
    const stdin = this.#child?.stdin;
    if (!stdin || this.#stopping) throw new Error(this.ending ?? 'It is not running');
    stdin.write(`${JSON.stringify(message)}\n`);
  }

  close(): Promise<void> {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  }

  async #stop(): Promise<void> {
    const child = await this.#starting?.catch(() => undefined);
    if (child) {
      await stopProcess(child);
      await drained(child);
      await this.#backlog;
    }
    this.onclose?.();
  }

  /** Each pass over a large message gets its own turn of the event loop. Later messages wait for it. */
  #receive(text: string): void {
    if (!this.#backlog && text.length < LARGE_MESSAGE_BYTES)
      return this.#deliver(this.#isWithinLimits(text) && this.#parse(text));
    const backlog = (this.#backlog ?? Promise.resolve()).then(async () => {
      if (await inOwnTurn(() => this.#isWithinLimits(text))) {
        const exact = await inOwnTurn(() => needsExactParse(text));
        const message = await inOwnTurn(() => this.#parse(text, exact));
        await inOwnTurn(() => this.#deliver(message));
      }
      if (this.#backlog === backlog) this.#backlog = undefined;
    });
    this.#backlog = backlog;
  }

  #deliver(message: JSONRPCMessage | false): void {
    if (message) this.onmessage?.(message);
  }

  /** Checks a message against the limits on messages. If it exceeds one, the request that it answers fails. */
  #isWithinLimits(text: string): boolean {
    const exceeded = text.startsWith('{') && exceededLimit(text);
    if (exceeded) this.#fail(exceeded, ...edgesOf(text));
    return !exceeded;
  }

  /** Parses a line of stdout. If it is not a JSON-RPC message, this logs it, and fails the call that it answers, if any. */
  #parse(text: string, exact?: boolean): JSONRPCMessage | false {
    try {
      return parseJSONRPCMessage(repairFromServer(parseJson(text, exact)));
    } catch (error) {
      const isLong = text.length > MAX_LOG_LINE_BYTES;
      this.#log(`(stdout) ${isLong ? cutShort(text.slice(0, MAX_LOG_LINE_BYTES)) : text}`);
      return errorForUnreadable(text, error) ?? false;
    }
  }

  #fail(fault: string, head: string, tail: string): void {
    this.#log(`(stdout) The server's answer ${fault}`);
    const id = answeredId(head, tail);
    if (id !== undefined) this.onmessage?.(answerError(id, fault));
  }
}

/** Marks the start of a long line as cut. Its last word is dropped, as part of a secret would not be recognised and masked. */
function cutShort(head: string): string {
  return `${head.slice(0, head.lastIndexOf(' ') + 1)}…`;
}

/**
 * Waits briefly for the process's remaining output. A child that it left running may keep the pipe
 * open, so this does not wait for the pipe to close.
 */
function drained(child: ChildProcess): Promise<void> {
  if (child.stdout?.closed && child.stderr?.closed) return Promise.resolve();
  return new Promise((resolve) => {
    const giveUp = setTimeout(() => {
      child.stdout?.destroy();
      child.stderr?.destroy();
      resolve();
    }, 200);
    child.once('close', () => {
      clearTimeout(giveUp);
      resolve();
    });
  });
}
