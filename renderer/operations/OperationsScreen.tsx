import type { OperationView } from '../../app/api/contract.ts';
import { SortHeader, type Order } from '../parts/Cells.tsx';
import { FilterSelect, SearchBox } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { UncachedServers } from '../servers/UncachedServers.tsx';
import { useLive } from '../state/api.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
import { LongTtlDialog } from './LongTtlDialog.tsx';
import { OperationDrawer } from './OperationDrawer.tsx';
import { keyOf, OperationRow } from './OperationRow.tsx';
import { RuleList } from './RuleList.tsx';

const MEASURES: Partial<Record<string, (operation: OperationView) => number>> = {
  calls: ({ calls }) => calls,
  hitRate: ({ hitRate, hits, misses }) => (hits + misses > 0 ? hitRate : -1),
  latency: ({ meanServerMs }) => meanServerMs ?? -1,
  tokens: ({ resultTokens }) => resultTokens,
  ttl: ({ ttl }) => ttl,
};

const byName = (a: OperationView, b: OperationView) => keyOf(a).localeCompare(keyOf(b));

function sorted(operations: OperationView[], { sort, order }: Order): OperationView[] {
  const measure = MEASURES[sort];
  const sign = order === 'asc' ? 1 : -1;
  return operations.toSorted((a, b) =>
    measure ? sign * (measure(a) - measure(b)) || byName(a, b) : sign * byName(a, b),
  );
}

export function OperationsScreen() {
  const view = useRoute((route) => route.query.view);
  return view === 'rules' ? (
    <Screen>
      <RuleList />
    </Screen>
  ) : (
    <Tools />
  );
}

function Tools() {
  const stats = useLive('/stats');
  const query = useRoute((route) => route.query);
  const all = stats.data?.operations ?? [];
  // By name at first, so that traffic does not move a row while its TTL is being typed.
  const order = { sort: query.sort ?? 'name', order: query.order ?? 'asc' };
  const search = query.search?.toLowerCase() ?? '';
  const shown = all.filter(
    (operation) =>
      keyOf(operation).toLowerCase().includes(search) &&
      (query.server ?? operation.server) === operation.server &&
      (query.kind ?? operation.kind) === operation.kind,
  );
  const open = all.find((operation) => keyOf(operation) === query.operation);
  const tools = (
    <>
      <SearchBox label="Search tools" />
      <FilterSelect name="server" label="All servers" choices={all.map(({ server }) => server)} />
      <FilterSelect name="kind" label="All kinds" choices={['read', 'write', 'pass']} />
    </>
  );
  return (
    <Screen
      tools={tools}
      drawer={
        open && (
          <OperationDrawer
            key={keyOf(open)}
            operation={open}
            onClose={() => setQuery({ operation: undefined })}
          />
        )
      }
    >
      <UncachedServers isFullWidth />
      <LongTtlDialog />
      <Loaded live={stats}>
        {() => {
          if (all.length === 0) {
            return (
              <Empty title="No tools yet">
                Each tool of a running server is listed here.{' '}
                <a href={linkTo('servers')}>Go to Servers</a>
              </Empty>
            );
          }
          if (shown.length === 0) return <Empty title="No tool matches these filters" />;
          return (
            <table>
              <thead>
                <tr>
                  <SortHeader
                    label="Operation and kind"
                    sort="name"
                    first="asc"
                    current={order}
                    className="grow"
                  />
                  <SortHeader label="Calls" sort="calls" current={order} className="number" />
                  <SortHeader
                    label="Tokens"
                    title="What its results cost the model"
                    sort="tokens"
                    current={order}
                    className="number wide"
                  />
                  <SortHeader
                    label="Latency"
                    sort="latency"
                    current={order}
                    className="number wide"
                  />
                  <SortHeader
                    label="Hit rate"
                    sort="hitRate"
                    current={order}
                    className="number wide"
                  />
                  <SortHeader
                    label="TTL"
                    title="Time to live: how long an answer is kept"
                    sort="ttl"
                    current={order}
                    className="number wide"
                  />
                </tr>
              </thead>
              <tbody>
                {sorted(shown, order).map((operation) => (
                  <OperationRow
                    key={keyOf(operation)}
                    operation={operation}
                    open={operation === open}
                  />
                ))}
              </tbody>
            </table>
          );
        }}
      </Loaded>
    </Screen>
  );
}
