import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { abridgedJson, shorten } from '../statistics/abridge.ts';
import { isHotKeyCall, type LoggedCall } from '../statistics/activity.ts';
import type { RecordFile } from './file.ts';
import { parsed, searchedText, type Privacy, type Stored } from './privacy.ts';
import type { Batch, Exchange, NewCall, Terms } from './types.ts';

const BODY = { compress: true };
const RESEALED_AT_ONCE = 200;
/** A record that is over its size is cut to this share of it, so that it is not cut again after every call. */
const CUT_TO = 0.9;

/** The parts of a call that have no column of their own. */
export type Facts = Omit<
  LoggedCall,
  | 'arguments'
  | 'error'
  | 'serial'
  | 'id'
  | 'at'
  | 'session'
  | 'server'
  | 'tool'
  | 'status'
  | 'key'
  | 'durationMs'
  | 'tokens'
>;
/** What a list shows of an exchange, already masked. */
export type Brief = Pick<LoggedCall, 'arguments' | 'error' | 'masked'>;

/** Adds calls to the record, and keeps it within its limits and its settings for privacy. */
export class Writer {
  readonly #file: RecordFile;
  /** Recent exchanges, by a digest that is never saved, as it would let a guess at a secret be tested. */
  readonly #recent = new LRUCache<string, number>({ max: 20_000 });

  constructor(file: RecordFile) {
    this.#file = file;
  }

  /** Returns the secrets that it has found. */
  write({ calls, tokens }: Batch, privacy: Privacy): string[] {
    const found: string[] = [];
    try {
      this.#file.transaction(() => {
        for (const call of calls) this.#add(call, privacy, found);
        for (const [serial, { sent, whole }] of tokens)
          this.#file.run(
            'UPDATE calls SET tokens = ?, whole_tokens = ? WHERE serial = ?',
            sent,
            whole,
            serial,
          );
      });
    } catch (error) {
      this.#recent.clear();
      throw error;
    }
    return found;
  }

  /** Deletes the calls that are too old, and then the oldest while the file is too large. */
  prune({ now, maxAge, maxBytes }: Terms): void {
    const file = this.#file;
    const before = file.usedBytes;
    file.run('DELETE FROM calls WHERE at < ?', now - maxAge * 1000);
    while (file.usedBytes > maxBytes && file.number('SELECT count(*) FROM calls') > 0) {
      const share = 1 - (CUT_TO * maxBytes) / file.usedBytes;
      const count = Math.ceil(file.number('SELECT count(*) FROM calls') * share);
      file.run(
        'DELETE FROM calls WHERE serial IN (SELECT serial FROM calls ORDER BY serial LIMIT ?)',
        count,
      );
      this.#compactIndex();
    }
    if (file.usedBytes < before) file.exec('PRAGMA incremental_vacuum');
  }

  /** Leaves nothing of a server's calls, or of the calls that repeat them, in the file or its log. */
  erase(server: string, privacy: Privacy): void {
    const copies = this.#file
      .all<{ serial: number; sealed: number; facts: Uint8Array }>(
        `SELECT serial, sealed, facts FROM calls WHERE server = '@results' OR (server = '@store' AND tool = 'batch')`,
      )
      .filter(({ facts, sealed }) =>
        privacy.unpack<Facts>(facts, sealed)?.sources?.includes(server),
      );
    this.#file.run(
      'DELETE FROM calls WHERE server = ? OR serial IN (SELECT value FROM json_each(?))',
      server,
      JSON.stringify(copies.map(({ serial }) => serial)),
    );
    this.#compactIndex();
    this.#file.exec('PRAGMA incremental_vacuum; PRAGMA wal_checkpoint(TRUNCATE)');
  }

  /** If the settings for privacy have changed, empties the index, and marks all exchanges for `reseal`. */
  follow({ digest }: Privacy): void {
    const file = this.#file;
    if (file.number('SELECT settings = ? FROM privacy', digest)) return;
    this.#recent.clear();
    file.transaction(() => {
      file.run(`INSERT INTO trigrams (trigrams) VALUES ('delete-all')`);
      file.run(
        'UPDATE privacy SET settings = ?, stale_up_to = (SELECT coalesce(max(id), 0) FROM exchanges)',
        digest,
      );
    });
  }

  /** Encrypts and indexes some older exchanges as the present settings say. Returns whether more are waiting. */
  reseal(privacy: Privacy): boolean {
    const file = this.#file;
    const upTo = file.number('SELECT stale_up_to FROM privacy');
    if (upTo === 0) return false;
    const from = Math.max(0, upTo - RESEALED_AT_ONCE);
    file.transaction(() => {
      const ids = file.all<{ id: number }>(
        'SELECT id FROM exchanges WHERE id > ? AND id <= ?',
        from,
        upTo,
      );
      for (const { id } of ids) this.#rewrite(id, privacy);
      file.run(
        'UPDATE privacy SET stale_up_to = (SELECT coalesce(max(id), 0) FROM exchanges WHERE id <= ?)',
        from,
      );
    });
    const isDone = file.number('SELECT stale_up_to FROM privacy') === 0;
    // The write-ahead log still holds the plain pages.
    if (isDone) file.exec('PRAGMA wal_checkpoint(TRUNCATE)');
    return !isDone;
  }

  #add({ call, exchange: given, sources }: NewCall, privacy: Privacy, found: string[]): void {
    const file = this.#file;
    const { result } = given;
    const exchange = {
      ...given,
      result: typeof result === 'object' ? Buffer.from(result).toString() : result,
      repeatsSecret: sources?.some((source) => privacy.isLostInCopy(source)) || undefined,
    };
    const digest = hash('sha256', Object.values(exchange).join('\0'));
    const known = this.#recent.get(digest);
    const isHeld =
      known !== undefined && file.number('SELECT 1 FROM exchanges WHERE id = ?', known);
    const id = isHeld ? known : this.#put(null, exchange, privacy, found);
    this.#recent.set(digest, id);

    const {
      serial,
      id: callId,
      at,
      session,
      server,
      tool,
      status,
      key,
      durationMs,
      tokens,
      error,
      arguments: _arguments,
      ...facts
    } = call;
    const isSealed =
      file.number('SELECT sealed FROM exchanges WHERE id = ?', id) === 1 ||
      privacy.sensitiveFor(server).isIn(facts.reason?.detail ?? '');
    file.run(
      'INSERT OR REPLACE INTO calls VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)',
      serial,
      callId,
      at,
      session ?? null,
      server,
      tool,
      status,
      facts.reason?.code ?? null,
      Number(error !== undefined),
      key,
      Number(isHotKeyCall(call)),
      durationMs,
      facts.savedMs,
      tokens?.sent ?? null,
      tokens?.whole ?? null,
      id,
      Number(isSealed),
      privacy.pack(facts satisfies Facts, isSealed),
    );
  }

  /** Stores and indexes an exchange, and returns its id. */
  #put(id: number | null, exchange: Stored, privacy: Privacy, found: string[]): number {
    const secrets = privacy.secretsIn(exchange)?.concat(exchange.secrets ?? []) ?? exchange.secrets;
    found.push(...(secrets ?? []));
    privacy.learn(secrets ?? []);
    const stored = { ...exchange, secrets };
    const shown = secrets ? privacy.masked(stored) : parsed(stored);
    const encryptsAll = privacy.encryptsAll(exchange.server);
    const isSealed = encryptsAll || secrets !== undefined;
    const brief: Brief = {
      arguments: abridgedJson(shown.arguments),
      error: shown.error && shorten(shown.error),
      masked: secrets && true,
    };
    const own = this.#file.run(
      'INSERT OR REPLACE INTO exchanges VALUES (?, ?, ?, ?, ?)',
      id,
      Number(isSealed),
      Number(secrets !== undefined),
      privacy.pack(brief, isSealed),
      privacy.pack(stored, isSealed, BODY),
    );
    if (encryptsAll) this.#file.run('INSERT INTO unindexed VALUES (?)', own);
    else
      this.#file.run(
        'INSERT INTO trigrams (rowid, text) VALUES (?, ?)',
        own,
        // The two line ends make each of the last characters the start of a trigram too.
        `${searchedText(exchange, shown)}\n\n`,
      );
    return own;
  }

  #rewrite(id: number, privacy: Privacy): void {
    const file = this.#file;
    const [row] = file.all<{ sealed: number; body: Uint8Array }>(
      'SELECT sealed, body FROM exchanges WHERE id = ?',
      id,
    );
    const exchange = row && privacy.unpack<Exchange>(row.body, row.sealed, BODY);
    if (!exchange) return;
    file.run('DELETE FROM unindexed WHERE exchange = ?', id);
    this.#put(id, exchange, privacy, []);
    if (!file.number('SELECT sealed FROM exchanges WHERE id = ?', id)) return;
    const plain = 'SELECT serial, facts FROM calls WHERE exchange = ? AND NOT sealed';
    for (const { serial, facts } of file.all<{ serial: number; facts: Uint8Array }>(plain, id)) {
      const sealed = privacy.pack(privacy.unpack<Facts>(facts, 0) ?? {}, true);
      file.run('UPDATE calls SET sealed = 1, facts = ? WHERE serial = ?', sealed, serial);
    }
  }

  /** The index only marks what is deleted, until it is merged. */
  #compactIndex(): void {
    this.#file.run(`INSERT INTO trigrams (trigrams) VALUES ('optimize')`);
  }
}
