import { Hono } from 'hono';
import { z } from 'zod';
import { SORTS, type ListedEntry } from '../cache/listing.ts';
import type { Core } from '../core.ts';
import { Refusal } from '../errors.ts';
import { parseObject } from '../json.ts';
import { resolve } from '../policy/decide.ts';
import type { EntryDetail, EntryList, EntryView } from './contract.ts';
import { bodyOf, oneOf, queryOf, wholeNumber } from './input.ts';

const FILTER = {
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

function viewEntry({ tags, proof, fault, ...entry }: ListedEntry): EntryView {
  return {
    ...entry,
    arguments: parseObject(entry.arguments),
    tags: JSON.parse(tags) as string[],
    files: Object.keys(parseObject(proof ?? '{}')),
    isError: fault !== null,
  };
}

export function entryRoutes({ cache, operations, sql }: Core): Hono {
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
      const entries = cache.listing.list(filter, page).map(viewEntry);
      return context.json({ total: cache.listing.count(filter), entries } satisfies EntryList);
    })
    .get('/:id', async (context) => {
      const entry = cache.listing.detail(context.req.param('id'));
      if (!entry) throw new Refusal('missing', 'This entry has expired or was dropped');
      const view = viewEntry(entry);
      return context.json({
        ...view,
        flags: await flagsOf(view),
        value: parseObject(entry.value),
      } satisfies EntryDetail);
    })
    .delete('/', (context) =>
      context.json({ removed: cache.invalidation.clear(queryOf(context, FILTER)) }),
    )
    .delete('/:id', (context) =>
      context.json({ removed: cache.invalidation.clear({ ids: [context.req.param('id')] }) }),
    )
    .post('/clear', async (context) => {
      const filter = await bodyOf(context, z.strictObject({ ids: z.array(z.string()) }));
      return context.json({ removed: cache.invalidation.clear(filter) });
    });
}
