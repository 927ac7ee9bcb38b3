import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../errors.ts';
import { digestOf, type JsonObject } from '../json.ts';
import type { Resolved } from '../policy/decide.ts';
import { argumentAt } from '../policy/rules.ts';
import { unparsed, type SqlQuestion, type Statement } from '../policy/sql/statement.ts';

/** Beside this file in the source, and beside the bundle that holds this file in a build. */
const WORKER = new URL(`sql-worker${import.meta.url.slice(-3)}`, import.meta.url);
const MAX_CHARACTERS = 256 * 1024;
const PARSE_MS = 5000;
const IDLE_MS = 60_000;

/**
 * Runs the SQL parser on a thread of its own, so that no statement can stall the service or break
 * the parser for the next one. The thread lives only while SQL keeps coming.
 */
export class SqlParser {
  readonly #known = new LRUCache<string, Promise<Statement>>({ max: 2000 });
  #worker: Worker | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;

  /** What the call's SQL is, if a rule says that it holds any. */
  async statementIn(args: JsonObject, fields: Resolved): Promise<Statement | undefined> {
    const { sql, dialect, functions, guards } = fields;
    if (sql === undefined) return undefined;
    const text = argumentAt(args, sql);
    if (typeof text !== 'string') return unparsed(`the argument "${sql}" holds no text`);
    if (text.length > MAX_CHARACTERS) return unparsed('it is too long to parse');

    const question = { text, dialect, functions, limit: guards?.limit };
    const key = digestOf(question);
    const known = this.#known.get(key);
    if (known) return known;
    const answer = this.#queue
      .then(() => this.#ask(question))
      .catch((error: unknown) => {
        this.close();
        this.#known.delete(key);
        return unparsed(`the parser gave up on it (${messageOf(error)})`);
      });
    this.#queue = answer;
    this.#known.set(key, answer);
    return answer;
  }

  close(): void {
    clearTimeout(this.#idle);
    void this.#worker?.terminate();
    this.#worker = undefined;
  }

  async #ask(question: SqlQuestion): Promise<Statement> {
    clearTimeout(this.#idle);
    const starting = !this.#worker;
    const worker = (this.#worker ??= new Worker(WORKER, { execArgv: [] }).on('error', () => {}));
    worker.unref();
    if (starting) await once(worker, 'message');
    worker.postMessage(question);
    const signal = AbortSignal.timeout(PARSE_MS);
    const [statement] = (await once(worker, 'message', { signal })) as [Statement];
    this.#idle = setTimeout(() => this.close(), IDLE_MS).unref();
    return statement;
  }
}
