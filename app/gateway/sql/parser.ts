import { LRUCache } from 'lru-cache';
import type { ParseSql } from '../../policy/decide.ts';
import { argumentAt } from '../../policy/rules.ts';
import { unparsed, type SqlQuestion, type Statement } from '../../policy/sql/statement.ts';
import { messageOf } from '../../runtime/errors.ts';
import { Thread, workerBeside } from '../../runtime/thread.ts';
import { digestOf } from '../../text/json.ts';

const MAX_CHARACTERS = 256 * 1024;

/**
 * Runs the SQL parser on a thread of its own, so that no statement can stall the service or break
 * the parser for the next one.
 */
export class SqlParser {
  readonly #known = new LRUCache<string, Promise<Statement>>({ max: 2000 });
  readonly #thread = new Thread<SqlQuestion, Statement>(
    workerBeside(import.meta.url, 'sql-worker'),
    { answerMs: 5000, idleMs: 60_000 },
  );

  /** Analyses the call's SQL. Resolves to undefined unless a rule names an argument that holds SQL. */
  readonly statementIn: ParseSql = async (args, fields) => {
    const { sql, dialect, functions, cacheClock, guards } = fields;
    if (sql === undefined) return undefined;
    const text = argumentAt(args, sql);
    if (typeof text !== 'string') return unparsed(`the argument "${sql}" holds no text`);
    if (text.length > MAX_CHARACTERS) return unparsed('it is too long to parse');

    const question = { text, dialect, functions, cacheClock, limit: guards?.limit };
    const key = digestOf(question);
    const known = this.#known.get(key);
    if (known) return known;
    const answer = this.#thread.ask(question).catch((error: unknown) => {
      this.#known.delete(key);
      return unparsed(`the parser gave up on it (${messageOf(error)})`);
    });
    this.#known.set(key, answer);
    return answer;
  };

  close(): void {
    this.#thread.close();
  }
}
