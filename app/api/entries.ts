import { Hono } from 'hono';
import { z } from 'zod';
import type { Audit } from '../access/audit.ts';
import type { Inventory } from '../cache/queries/inventory.ts';
import { SORTS } from '../cache/queries/listing.ts';
import { STORE } from '../cache/store/value.ts';
import { oneOf } from '../config/values.ts';
import type { Operations } from '../gateway/catalog/operations.ts';
import type { Clear } from '../gateway/clearing.ts';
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
}

export const FILTER = {
  server: z.string().optional(),
  tool: z.string().optional(),
  search: z.string().max(1000, 'must be at most 1000 characters').optional(),
};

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

  async function detailOf(id: string, sensitive?: Sensitive): Promise<EntryDetail> {
    const entry = inventory.detail(id);
    if (!entry)
      throw new Refusal('missing', 'This entry has expired, or was invalidated or evicted');
    const view = viewWhole(entry, sensitive);
    return { ...view, flags: await flagsOf(viewEntry(entry)), value: resultOf(view) };
  }

  return new Hono()
    .get('/', async (context) => {
      const { server, tool, search, id, ...page } = queryOf(context, {
        ...FILTER,
        id: z.string().optional(),
        ...PAGE,
      });
      const filter = { server, tool, search, ids: id === undefined ? undefined : [id] };
      const list = await inventory.list(filter, page, context.req.raw.signal);
      return context.json({
        total: list.total,
        stored: list.stored || undefined,
        entries: list.entries.map((entry) => viewEntry(entry, secrets.sensitive)),
      } satisfies EntryList);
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
      const { inValues, ...filter } = queryOf(context, {
        ...FILTER,
        inValues: oneOf(['true']).optional(),
      });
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
