import { setImmediate as nextTurn } from 'node:timers/promises';
import { Hono, type Context } from 'hono';
import { stream } from 'hono/streaming';
import type { Inventory } from '../cache/queries/inventory.ts';
import { oneOf } from '../config/values.ts';
import type { Secrets } from '../secrets/secrets.ts';
import type { CallFilter } from '../telemetry/statistics/activity.ts';
import { RANGE_NAMES } from '../telemetry/statistics/timeline.ts';
import { CALL_FILTER, viewCall, type ActivityDependencies } from './activity.ts';
import type { CallDetail } from './contract.ts';
import { FILTER, filterOf, withSql } from './entries.ts';
import { viewWhole } from './entry-view.ts';
import { queryOf } from './input.ts';
import { slowCallsOf, type SlowCallDependencies } from './slow-calls.ts';

interface ExportDependencies extends ActivityDependencies, SlowCallDependencies {
  secrets: Secrets;
  inventory: Inventory;
}

const FORMAT = { format: oneOf(['json', 'csv']).default('json') };
/** Excel's cells hold 32,767 characters, and a longer one spills into the next rows. */
const MAX_CELL_CHARACTERS = 32_000;
const ROWS_PER_TURN = 200;
/**
 * Strings are quoted, so that no other separator splits a cell, and escaped if a spreadsheet would run
 * them as formulas.
 */
const CSV = { record_delimiter: 'windows', quoted_string: true, escape_formulas: true } as const;

type Cell = string | number | undefined;

interface Table<Row> {
  name: string;
  rows: Iterable<Row> | AsyncIterable<Row>;
  /** For CSV. JSON has the whole row. */
  columns: Record<string, (row: Row) => Cell>;
}

const time = (at: number) => new Date(at).toISOString();

export function exportRoutes(deps: ExportDependencies) {
  return new Hono()
    .get('/entries', async (context) => {
      const { format, ...filter } = queryOf(context, { ...FILTER, ...FORMAT });
      const { entries } = await deps.inventory.list(filterOf(deps.tables, filter), {
        sort: 'hits',
        order: 'desc',
        offset: 0,
        limit: Number.MAX_SAFE_INTEGER,
      });
      // Values are read one at a time. An entry that expires or is invalidated meanwhile is left out.
      const rows = entries.values().flatMap(({ id }) => {
        const entry = deps.inventory.detail(id);
        return entry ? [withSql(deps.tables, viewWhole(entry, deps.secrets.sensitive))] : [];
      });
      return download(context, format, {
        name: 'entries',
        rows,
        columns: {
          id: (row) => row.id,
          server: (row) => row.server,
          tool: (row) => row.tool,
          arguments: (row) => JSON.stringify(row.arguments),
          hits: (row) => row.hits,
          bytes: (row) => row.bytes,
          fetchedAt: (row) => time(row.fetchedAt),
          expiresAt: (row) => time(row.expiresAt),
          tags: (row) => row.tags.join(' '),
          value: (row) => JSON.stringify(row.value),
          sql: (row) => row.sql,
          fetchMs: (row) => Number(row.fetchMs.toFixed(2)),
          savedMs: (row) => Number(row.savedMs.toFixed(2)),
        },
      });
    })
    .get('/slow-calls', async (context) => {
      const { format, range } = queryOf(context, {
        range: oneOf(RANGE_NAMES).default('day'),
        ...FORMAT,
      });
      return download(context, format, {
        name: 'slow-calls',
        rows: await slowCallsOf(deps, range),
        columns: {
          id: (row) => row.id,
          at: (row) => time(row.at),
          server: (row) => row.server,
          tool: (row) => row.tool,
          status: (row) => row.status,
          arguments: (row) => JSON.stringify(row.arguments),
          sql: (row) => row.sql,
          durationMs: (row) => Number(row.durationMs.toFixed(2)),
          calls: (row) => row.calls,
          savedMs: (row) => row.savedMs && Number(row.savedMs.toFixed(2)),
        },
      });
    })
    .get('/activity', (context) => {
      const { format, ...filter } = queryOf(context, { ...CALL_FILTER, ...FORMAT });
      return download(context, format, {
        name: 'activity',
        rows: callsMatching(deps, filter),
        columns: {
          id: (row) => row.id,
          at: (row) => time(row.at),
          client: (row) => row.client,
          server: (row) => row.server,
          tool: (row) => row.tool,
          arguments: (row) => row.arguments,
          status: (row) => row.status,
          reason: (row) => row.reason?.text,
          error: (row) => row.error,
          durationMs: (row) => Number(row.durationMs.toFixed(2)),
          savedMs: (row) => Number(row.savedMs.toFixed(2)),
          session: (row) => row.session,
          tokens: (row) => row.tokens?.sent,
          ...(filter.session && { result: (row: CallDetail) => JSON.stringify(row.result) }),
        },
      });
    });
}

/** Newest first, a page at a time. The calls of one session come with their results. */
async function* callsMatching(
  { record, tables }: ActivityDependencies,
  filter: CallFilter,
): AsyncGenerator<CallDetail> {
  for (let before: number | undefined; ;) {
    const page = await record.list({ ...filter, before }, ROWS_PER_TURN);
    for (const call of page)
      yield viewCall(tables, (filter.session && (await record.whole(call.id))) || call);
    if (page.length < ROWS_PER_TURN) return;
    before = page.at(-1)?.serial;
  }
}

async function download<Row>(
  context: Context,
  format: 'json' | 'csv',
  table: Table<Row>,
): Promise<Response> {
  const pieces = format === 'json' ? jsonOf(table) : await csvOf(table);
  context.header(
    'content-type',
    `${format === 'json' ? 'application/json' : 'text/csv'}; charset=utf-8`,
  );
  context.header('content-disposition', `attachment; filename="larder-${table.name}.${format}"`);
  return stream(context, async (output) => {
    let count = 0;
    for await (const piece of pieces) {
      if (output.aborted) return;
      await output.write(piece);
      if (++count % ROWS_PER_TURN === 0) await nextTurn();
    }
  });
}

async function* jsonOf<Row>({ rows }: Table<Row>): AsyncGenerator<string> {
  let separator = '';
  yield '[';
  for await (const row of rows) {
    yield `${separator}\n${JSON.stringify(row)}`;
    separator = ',';
  }
  yield '\n]\n';
}

async function csvOf<Row>({ rows, columns }: Table<Row>): Promise<AsyncGenerator<string>> {
  const { stringify } = await import('csv-stringify/sync');
  const fit = (cell: Cell) => {
    if (typeof cell !== 'string') return cell;
    // The library looks only at the first character, and spreadsheets skip white space before a formula.
    const text = /^(?![\t\r])[\s\p{C}]+[=+@＝＋－＠-]/u.test(cell) ? `'${cell}` : cell;
    return text.length > MAX_CELL_CHARACTERS ? `${text.slice(0, MAX_CELL_CHARACTERS)}…` : text;
  };
  return (async function* () {
    // Without the byte-order mark, Excel reads the file in the system's old encoding.
    yield stringify([Object.keys(columns)], { ...CSV, bom: true });
    for await (const row of rows)
      yield stringify([Object.values(columns).map((cellOf) => fit(cellOf(row)))], CSV);
  })();
}
