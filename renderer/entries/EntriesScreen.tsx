import { ChevronLeft, ChevronRight } from 'lucide-react';
import { useEffect, useState } from 'react';
import { Export } from '../parts/Export.tsx';
import { FilterSelect, SearchBox } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { count, entryCount } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
import { EntryDrawer } from './EntryDrawer.tsx';
import { EntryTable } from './EntryTable.tsx';
import { clearEntries, clearMatching, clearTable, STORE } from './clear.ts';

const PAGE_SIZE = 100;

export function EntriesScreen() {
  const {
    server,
    tool,
    search,
    table,
    entry,
    sort = 'hits',
    order = 'desc',
    ...query
  } = useRoute((route) => route.query);
  const page = Math.max(0, Math.trunc(Number(query.page)) || 0);
  const filter = { server, tool, search, table };
  const filtered = Boolean(server ?? tool ?? search ?? table);
  const list = useLive(
    withQuery('/entries', { ...filter, sort, order, limit: PAGE_SIZE, offset: page * PAGE_SIZE }),
  );
  const stats = useLive('/stats').data;
  const tables = useLive(withQuery('/entries/tables', { server })).data?.tables ?? [];
  const reads = stats?.operations.filter(({ readable }) => readable) ?? [];
  const servers = [...reads.map((read) => read.server), ...(stats?.stored.entries ? [STORE] : [])];
  const [picked, setPicked] = useState<ReadonlySet<string>>(new Set());
  // Only what is in view can be cleared as a selection.
  const selected = list.data?.entries.filter(({ id }) => picked.has(id)) ?? [];

  const total = list.data?.total ?? 0;
  // A bulk clear skips stored values, unless the filter is `@store`. They can still be selected and cleared.
  const spared = server === STORE ? 0 : (list.data?.stored ?? 0);
  const lastPage = Math.max(0, Math.ceil(total / PAGE_SIZE) - 1);
  const pastTheEnd = !list.outdated && page > lastPage;
  useEffect(() => {
    if (pastTheEnd) setQuery({ page: lastPage || undefined });
  }, [pastTheEnd, lastPage]);

  const tools = (
    <>
      <SearchBox label="Search entries" />
      <FilterSelect name="server" label="All servers" choices={servers} />
      <FilterSelect
        name="tool"
        label="All tools"
        choices={reads.filter((read) => !server || read.server === server).map((read) => read.tool)}
      />
      {(tables.length > 0 || table) && (
        <FilterSelect name="table" label="All tables" choices={tables.map(({ name }) => name)} />
      )}
      {selected.length > 0 ? (
        <button onClick={() => clearEntries(selected, () => setPicked(new Set()))}>
          Clear {count(selected.length)} selected
        </button>
      ) : (
        <button
          disabled={total === spared || list.outdated}
          onClick={() =>
            table
              ? clearTable(filter, total, [...new Set(list.data?.entries.map((own) => own.server))])
              : clearMatching(filter, total - spared, spared)
          }
        >
          {filtered
            ? `Clear ${count(total - spared)} matching`
            : spared > 0
              ? 'Clear all proxied'
              : 'Clear all'}
        </button>
      )}
      <Export what="entries" filter={filter} />
    </>
  );
  return (
    <Screen
      tools={tools}
      drawer={
        entry && (
          <EntryDrawer key={entry} id={entry} onClose={() => setQuery({ entry: undefined })} />
        )
      }
    >
      <Loaded live={list}>
        {({ entries }) => {
          if (total > 0) {
            return (
              <>
                <EntryTable
                  entries={entries}
                  order={{ sort, order }}
                  open={entry}
                  picked={picked}
                  onPick={setPicked}
                />
                <Pages page={page} lastPage={lastPage} total={total} />
              </>
            );
          }
          return filtered ? (
            <Empty title="No entry matches these filters">
              <a href={linkTo('entries')}>Show all entries</a>
            </Empty>
          ) : (
            <Empty title="The cache is empty">
              An entry appears when a client calls a tool that has a TTL in{' '}
              <a href={linkTo('operations')}>Operations</a>, or stores a value with store_data.
            </Empty>
          );
        }}
      </Loaded>
    </Screen>
  );
}

function Pages({ page, lastPage, total }: { page: number; lastPage: number; total: number }) {
  const first = page * PAGE_SIZE;
  return (
    <footer className="pages">
      {lastPage > 0 && `${count(first + 1)} to ${count(Math.min(total, first + PAGE_SIZE))} of `}
      {entryCount(total)}
      {lastPage > 0 && (
        <>
          <button
            className="icon"
            aria-label="Previous page"
            data-repeats
            disabled={page === 0}
            onClick={() => setQuery({ page: page - 1 })}
          >
            <ChevronLeft />
          </button>
          <button
            className="icon"
            aria-label="Next page"
            data-repeats
            disabled={page >= lastPage}
            onClick={() => setQuery({ page: page + 1 })}
          >
            <ChevronRight />
          </button>
        </>
      )}
    </footer>
  );
}
