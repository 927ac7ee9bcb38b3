import { Hono } from 'hono';
import { z } from 'zod';
import { SORTS } from '../cache/listing.ts';
import { oneOf } from '../config/values.ts';
import type { Core } from '../core.ts';
import { Refusal } from '../errors.ts';
import { resolve } from '../policy/decide.ts';
import type { EntryDetail, EntryList, EntryView } from './contract.ts';
import { resultOf, viewEntry } from './entry-view.ts';
import { bodyOf, queryOf, wholeNumber } from './input.ts';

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

export function entryRoutes({ inventory, operations, sql }: Core): Hono {
  async function flagsOf({
    server,
    tool,
    arguments: args,
  }: EntryView): Promise<EntryDetail['flags']> {
    const plan = operations.listed(server, tool)?.plan;
    return (plan && (await sql.statementIn(args, resolve(plan, args))))?.flags ?? [];
  }

  return new Hono()
    .get('/', (context) => {
      const { server, tool, search, id, ...page } = queryOf(context, {
        ...FILTER,
        id: z.string().optional(),
        ...PAGE,
      });
      const filter = { server, tool, search, ids: id === undefined ? undefined : [id] };
      const list = inventory.list(filter, page);
      return context.json({
        total: list.total,
        stored: list.stored || undefined,
        entries: list.entries.map(viewEntry),
      } satisfies EntryList);
    })
    .get('/:id', async (context) => {
      const entry = inventory.detail(context.req.param('id'));
      if (!entry) throw new Refusal('missing', 'This entry has expired or was dropped');
      const view = viewEntry(entry);
      return context.json({
        ...view,
        flags: await flagsOf(view),
        value: resultOf(entry),
      } satisfies EntryDetail);
    })
    .delete('/', (context) => context.json({ removed: inventory.clear(queryOf(context, FILTER)) }))
    .delete('/:id', (context) =>
      context.json({ removed: inventory.clear({ ids: [context.req.param('id')] }) }),
    )
    .post('/clear', async (context) => {
      const filter = await bodyOf(context, z.strictObject({ ids: z.array(z.string()) }));
      return context.json({ removed: inventory.clear(filter) });
    });
}
