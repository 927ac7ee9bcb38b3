import { Hono } from 'hono';
import { z } from 'zod';
import { SORTS, type ListedEntry } from '../cache/listing.ts';
import type { Core } from '../core.ts';
import { Refusal } from '../errors.ts';
import { parseObject } from '../json.ts';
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

function viewEntry(entry: ListedEntry): EntryView {
  return { ...entry, arguments: parseObject(entry.arguments) };
}

export function entryRoutes({ cache }: Core): Hono {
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
    .get('/:id', (context) => {
      const entry = cache.listing.detail(context.req.param('id'));
      if (!entry) throw new Refusal('missing', 'This entry has expired or was dropped');
      return context.json({
        ...viewEntry(entry),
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
