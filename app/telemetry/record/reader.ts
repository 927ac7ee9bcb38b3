import type { SQLInputValue } from 'node:sqlite';
import type { Status } from '../../protocol/messages.ts';
import { maskedCall, type CallFilter, type LoggedCall } from '../statistics/activity.ts';
import type { RecordFile } from './file.ts';
import { parsed, searchedText, type Privacy, type Stored } from './privacy.ts';
import type { HotKey, SessionSummary, WholeCall } from './types.ts';
import type { Brief, Facts } from './writer.ts';

/** More than these do not narrow a search enough to pay for reading their lists. */
const MOST_TRIGRAMS = 12;
/** A search for one or two characters that begin more trigrams than this finds its calls sooner without the index. */
const MOST_COMPLETIONS = 100;
/** A search returns after this long, so that new calls can be written before it goes on. */
const SEARCH_STEP_MS = 250;
const MOST_SESSIONS = 500;

interface CallRow extends Pick<LoggedCall, 'serial' | 'id' | 'at' | 'server' | 'tool' | 'key'> {
  session: string | null;
  status: Status;
  duration_ms: number;
  tokens: number | null;
  whole_tokens: number | null;
  exchange: number;
  sealed: number;
  facts: Uint8Array;
}

const UNREADABLE: Brief = {
  arguments: '{}',
  error: 'This call was encrypted with a key that this Larder does not have',
};

/** Answers questions about the record. Everything is masked, unless `reveal` says otherwise. */
export class Reader {
  readonly #file: RecordFile;
  readonly #privacy: Privacy;

  constructor(file: RecordFile, privacy: Privacy) {
    this.#file = file;
    this.#privacy = privacy;
  }

  /** Newest first. With `reached`, the search has not looked at the calls before that serial yet. */
  list(filter: CallFilter, limit: number): { calls: LoggedCall[]; reached?: number } {
    const { search } = filter;
    const { sql, values } = conditionOf(filter, search && this.#indexQuery(search));
    const rows = this.#file.each<CallRow>(
      `SELECT * FROM calls NOT INDEXED WHERE ${sql} ORDER BY serial DESC`,
      ...values,
    );
    const matches = new Map<number, boolean>();
    const calls: LoggedCall[] = [];
    let deadline: number | undefined;
    for (const row of limit > 0 ? rows : []) {
      deadline ??= performance.now() + SEARCH_STEP_MS;
      if (search && !matches.has(row.exchange))
        matches.set(row.exchange, this.#holds(row.exchange, search));
      if (!search || row.id === search || matches.get(row.exchange)) calls.push(this.#listed(row));
      if (calls.length === limit) break;
      if (search && performance.now() > deadline) return { calls, reached: row.serial };
    }
    return { calls };
  }

  whole(id: string, reveal = false): WholeCall | undefined {
    const [row] = this.#file.all<CallRow>('SELECT * FROM calls WHERE id = ?', id);
    if (!row) return undefined;
    const call = this.#listed(row, reveal);
    const stored = this.#exchange(row.exchange)?.stored;
    if (!stored) return call;
    const plain = parsed(stored);
    const shown = reveal ? plain : this.#privacy.masked(stored);
    const { result, sent, rpcError, error } = shown;
    const texts = (own: typeof plain) =>
      JSON.stringify([own.arguments, own.result, own.sent, own.error]);
    const masked = !reveal && (call.masked === true || texts(shown) !== texts(plain));
    return {
      ...call,
      arguments: JSON.stringify(shown.arguments),
      error,
      result,
      sent,
      rpcError,
      isRecorded: true,
      masked: masked || undefined,
    };
  }

  /** The one that was active last comes first. */
  sessions(only?: string): SessionSummary[] {
    const rows = this.#file.all<
      Omit<SessionSummary, 'client' | 'folder' | 'token'> & { last: number }
    >(
      `SELECT session AS id, min(at) AS startedAt, max(at + duration_ms) AS endedAt, count(*) AS calls, total(failed) AS errors,
         total(tokens) AS tokens, total(duration_ms) AS durationMs, max(serial) AS last
       FROM calls WHERE session = coalesce(?, session) GROUP BY session ORDER BY last DESC LIMIT ${MOST_SESSIONS}`,
      only ?? null,
    );
    return rows.map(({ last, ...summary }) => {
      const { client, folder, token } = this.#bySerial(last)[0] ?? {};
      return { ...summary, client, folder, token };
    });
  }

  /** A session's calls that cost the most. */
  costliest(session: string, count: number): Record<'byTokens' | 'byTime', LoggedCall[]> {
    const by = (column: string) =>
      this.#file
        .all<CallRow>(
          `SELECT * FROM calls WHERE session = ? AND ${column} > 0 ORDER BY ${column} DESC LIMIT ?`,
          session,
          count,
        )
        .map((row) => this.#listed(row));
    return { byTokens: by('tokens'), byTime: by('duration_ms') };
  }

  /** With `keys`, those calls are counted whether or not they are reads. */
  hotKeys(since: number, limit: number, keys?: number[]): HotKey[] {
    const rows = this.#file.all<Omit<HotKey, 'latest'> & { last: number }>(
      `SELECT key, count(*) AS calls, total(status = 'hit') AS hits, total(saved_ms) AS savedMs, max(serial) AS last
       FROM calls INDEXED BY calls_by_time WHERE at >= ? AND ${keys ? 'key IN (SELECT value FROM json_each(?))' : 'is_hot'}
       GROUP BY key ORDER BY calls DESC, hits DESC, last DESC LIMIT ?`,
      since,
      ...(keys ? [JSON.stringify(keys)] : []),
      limit,
    );
    return rows.flatMap(({ last, ...counts }) =>
      this.#bySerial(last).map((latest) => ({ ...counts, latest })),
    );
  }

  #bySerial(serial: number): LoggedCall[] {
    return this.#file
      .all<CallRow>('SELECT * FROM calls WHERE serial = ?', serial)
      .map((row) => this.#listed(row));
  }

  #listed(row: CallRow, reveal = false): LoggedCall {
    const privacy = this.#privacy;
    const { serial, id, at, server, tool, status, key } = row;
    const sql = 'SELECT sealed, brief FROM exchanges WHERE id = ?';
    const [exchange] = this.#file.all<{ sealed: number; brief: Uint8Array }>(sql, row.exchange);
    const call: LoggedCall = {
      method: 'tools/call',
      savedMs: 0,
      savedMoney: 0,
      ...privacy.unpack<Facts>(row.facts, row.sealed),
      ...((exchange && privacy.unpack<Brief>(exchange.brief, exchange.sealed)) ?? UNREADABLE),
      serial,
      id,
      at,
      server,
      tool,
      status,
      key,
      session: row.session ?? undefined,
      durationMs: row.duration_ms,
      tokens:
        row.tokens === null
          ? undefined
          : { sent: row.tokens, whole: row.whole_tokens ?? row.tokens },
    };
    if (reveal) return call;
    // A reason may quote an error, which may quote an argument that is masked in the list.
    const secrets =
      call.masked && call.reason?.detail
        ? this.#exchange(row.exchange)?.stored?.secrets
        : undefined;
    return maskedCall(call, privacy.sensitiveFor(server), secrets);
  }

  #exchange(id: number): { stored: Stored | undefined; mayHoldSecret: number } | undefined {
    const [row] = this.#file.all<{ sealed: number; mayHoldSecret: number; body: Uint8Array }>(
      'SELECT sealed, sensitive OR id <= stale_up_to AS mayHoldSecret, body FROM exchanges, privacy WHERE id = ?',
      id,
    );
    return (
      row && {
        ...row,
        stored: this.#privacy.unpack<Stored>(row.body, row.sealed, { compress: true }),
      }
    );
  }

  /** What to ask the index for the exchanges that may hold a text. Undefined if it cannot narrow them down. */
  #indexQuery(search: string): string | undefined {
    if (search.includes('\0')) return undefined;
    const quoted = (trigram: string) => `"${trigram.replaceAll('"', '""')}"`;
    const trigrams = trigramsOf(search);
    if (trigrams.length > 0) return trigrams.map(quoted).join(' ');
    const completions = this.#file.all<{ term: string }>(
      `SELECT term FROM trigram_list WHERE term >= ? AND term <= ? LIMIT ${MOST_COMPLETIONS}`,
      search,
      `${search}\u{10FFFF}\u{10FFFF}`,
    );
    if (completions.length === MOST_COMPLETIONS) return undefined;
    // The text itself is too short to match anything, and keeps the query from being empty.
    return [search, ...completions.map(({ term }) => term)].map(quoted).join(' OR ');
  }

  /** The index names candidates only, as it does not know in which order their trigrams come. */
  #holds(id: number, search: string): boolean {
    const { stored, mayHoldSecret } = this.#exchange(id) ?? {};
    if (!stored || !searchedText(stored, parsed(stored)).includes(search)) return false;
    if (!mayHoldSecret && !this.#privacy.touchesCredential(search)) return true;
    return searchedText(stored, this.#privacy.masked(stored)).includes(search);
  }
}

function conditionOf(
  { status, search, before, after, ...equal }: CallFilter,
  indexQuery: string | undefined,
) {
  const clauses: [sql: string, ...SQLInputValue[]][] = [
    ['serial < ? AND serial > ?', before ?? Number.MAX_SAFE_INTEGER, after ?? 0],
  ];
  for (const column of ['reason', 'session', 'server', 'tool', 'key'] as const)
    if (equal[column] !== undefined) clauses.push([`${column} = ?`, equal[column]]);
  if (status) clauses.push(status === 'error' ? ['failed'] : ['status = ?', status]);
  if (search && indexQuery)
    clauses.push([
      `(exchange IN (SELECT rowid FROM trigrams WHERE trigrams MATCH ?) OR exchange IN unindexed
        OR exchange <= (SELECT stale_up_to FROM privacy) OR id = ?)`,
      indexQuery,
      search,
    ]);
  return {
    sql: clauses.map(([sql]) => sql).join(' AND '),
    values: clauses.flatMap(([, ...values]) => values),
  };
}

/** Some of a text's trigrams, spread over its length. None for a text of fewer than three characters. */
function trigramsOf(text: string): string[] {
  const characters = Array.from(text);
  const all = characters.slice(2).map((_, at) => characters.slice(at, at + 3).join(''));
  const step = Math.ceil(all.length / MOST_TRIGRAMS);
  return all.filter((_, at) => (all.length - 1 - at) % step === 0);
}
