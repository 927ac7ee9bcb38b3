import { Hono } from 'hono';
import { z } from 'zod';
import type { Audit } from '../access/audit.ts';
import type { Inventory } from '../cache/queries/inventory.ts';
import { SORTS } from '../cache/queries/listing.ts';
import { STORE } from '../cache/store/value.ts';
import { oneOf } from '../config/values.ts';
import type { Operations } from '../gateway/catalog/operations.ts';
import type { Clear } from '../gateway/clearing.ts';
import type { Renewals } from '../gateway/reads/renewals.ts';
import type { EntryTables } from '../gateway/sql/entry-tables.ts';
import type { SqlParser } from '../gateway/sql/parser.ts';
import { resolve } from '../policy/resolve.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Secrets } from '../secrets/secrets.ts';
import type { Sensitive } from '../secrets/sensitive.ts';
import type { EntryDetail, EntryList, EntryView } from './contract.ts';
import { resultOf, viewEntry, viewWhole } from './entry-view.ts';
import { bodyOf, queryOf, wholeNumber } from './input.ts';

interface EntryDependencies {
  secrets: Secrets;
  audit: Audit;
  inventory: Inventory;
  clear: Clear;
  operations: Operations;
  sql: SqlParser;
  tables: EntryTables;
  renewals: Renewals;
}

export const FILTER = {
  server: z.string().optional(),
  tool: z.string().optional(),
  search: z.string().max(1000, 'must be at most 1000 characters').optional(),
  table: z.string().optional(),
};

export function filterOf<Given extends { table?: string }>(
  tables: EntryTables,
  { table, ...filter }: Given,
) {
  return { ...filter, narrowing: table === undefined ? undefined : tables.naming(table) };
}

/** Adds the statement to a view whose arguments are already masked. */
export function withSql<View extends Pick<EntryView, 'server' | 'tool' | 'arguments'>>(
  tables: EntryTables,
  view: View,
): View & { sql?: string } {
  return { ...view, sql: tables.sqlIn(view.server, view.tool, view.arguments) };
}

const PAGE = {
  sort: oneOf(SORTS).default('hits'),
  order: oneOf(['asc', 'desc']).default('desc'),
  offset: wholeNumber(Number.MAX_SAFE_INTEGER).default(0),
  limit: wholeNumber(100_000).default(100),
};

export function entryRoutes({
  inventory,
  operations,
  sql,
  tables,
  renewals,
  secrets,
  audit,
  clear,
}: EntryDependencies) {
  async function flagsOf({
    server,
    tool,
    arguments: args,
  }: EntryView): Promise<EntryDetail['flags']> {
    const plan = operations.listed(server, tool)?.plan;
    return (plan && (await sql.statementIn(args, resolve(plan, args))))?.flags ?? [];
  }

  function held(id: string) {
    const entry = inventory.detail(id);
    if (entry) return entry;
    throw new Refusal('missing', 'This entry has expired, or was invalidated or evicted');
  }

  /** The tables that the entries name, each with the number of those entries. */
  async function tableCounts(
    server: string | undefined,
  ): Promise<{ name: string; entries: number }[]> {
    const counts = new Map<string, number>();
    for await (const page of inventory.proxied.listing.pages({ server, tools: tables.tools() })) {
      for (const entry of page) {
        const names = (await tables.of(entry)).map(({ name }) =>
          secrets.sensitive.mask(name).toLowerCase(),
        );
        for (const name of new Set(names)) counts.set(name, (counts.get(name) ?? 0) + 1);
      }
    }
    return Array.from(counts, ([name, entries]) => ({ name, entries })).toSorted((a, b) =>
      a.name.localeCompare(b.name),
    );
  }

  async function detailOf(id: string, sensitive?: Sensitive): Promise<EntryDetail> {
    const entry = held(id);
    const view = withSql(tables, viewWhole(entry, sensitive));
    return { ...view, flags: await flagsOf(viewEntry(entry)), value: resultOf(view) };
  }

  return new Hono()
    .get('/', async (context) => {
      const { server, tool, search, table, id, ...page } = queryOf(context, {
        ...FILTER,
        id: z.string().optional(),
        ...PAGE,
      });
      const filter = filterOf(tables, {
        server,
        tool,
        search,
        table,
        ids: id === undefined ? undefined : [id],
      });
      const list = await inventory.list(filter, page, context.req.raw.signal);
      return context.json({
        total: list.total,
        stored: list.stored || undefined,
        entries: list.entries.map((entry) => withSql(tables, viewEntry(entry, secrets.sensitive))),
      } satisfies EntryList);
    })
    .get('/tables', async (context) => {
      const { server } = queryOf(context, { server: FILTER.server });
      return context.json({ tables: tables.tools().length > 0 ? await tableCounts(server) : [] });
    })
    .post('/:id/refresh', async (context) => {
      const entry = held(context.req.param('id'));
      if (entry.server === STORE)
        throw new Refusal('conflict', 'A stored value has no server to fetch it from');
      if (entry.unreadable)
        throw new Refusal('conflict', `This entry cannot be read: ${entry.unreadable}`);
      const id = await renewals.fetchAgain(entry, () => clear({ ids: [entry.id] }));
      return context.json({ id });
    })
    .get('/:id', async (context) =>
      context.json(await detailOf(context.req.param('id'), secrets.sensitive)),
    )
    .post('/:id/reveal', async (context) => {
      const detail = await detailOf(context.req.param('id'));
      audit.record('reveal', undefined, `An entry of ${detail.server} ${detail.tool}`);
      return context.json(detail);
    })
    .delete('/', async (context) => {
      const { inValues, ...given } = queryOf(context, {
        ...FILTER,
        inValues: oneOf(['true']).optional(),
      });
      const filter = filterOf(tables, given);
      // A stored value is not deleted for a word in its content, unless the caller has asked for that.
      const skipsValues = (filter.server === STORE && filter.search && !inValues) || undefined;
      return context.json({
        removed: await clear(skipsValues ? { ...filter, skipsValues } : filter),
      });
    })
    .delete('/:id', async (context) =>
      context.json({ removed: await clear({ ids: [context.req.param('id')] }) }),
    )
    .post('/clear', async (context) => {
      const filter = await bodyOf(context, z.strictObject({ ids: z.array(z.string()) }));
      return context.json({ removed: await clear(filter) });
    });
}
