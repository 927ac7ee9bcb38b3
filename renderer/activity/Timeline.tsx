import type { CallView, SessionDetail } from '../../app/api/contract.ts';
import { OperationName } from '../parts/Cells.tsx';
import { Export } from '../parts/Export.tsx';
import { SearchBox } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card, Screen } from '../parts/Screen.tsx';
import { compact, duration, moment, plural, span } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { pathOf, withQuery } from '../state/paths.ts';
import { setQuery, useRoute } from '../state/route.ts';
import { AddressedCall } from './CallDrawer.tsx';
import { CallPages, CallTable, PAGE_SIZE } from './CallTable.tsx';
import { UnderWay } from './UnderWay.tsx';

/** One session's calls in the order in which they were made, with the costliest marked. */
export function Timeline({ session }: { session: string }) {
  const { search, page } = useRoute((route) => route.query);
  const live = useLive(pathOf('/sessions/:id', { id: session }));
  const calls = useLive(
    withQuery('/activity', { session, search, before: page, limit: PAGE_SIZE + 1 }),
  ).data?.calls;
  const tools = (
    <>
      <SearchBox label="Search this session" />
      <Export what="activity" filter={{ session }} />
    </>
  );
  return (
    <Screen tools={tools} drawer={<AddressedCall />}>
      <UnderWay />
      <Loaded live={live}>
        {(detail) => (
          <>
            <Summary detail={detail} />
            {calls?.length === 0 && <Empty title="No call of this session matches" />}
            {calls && calls.length > 0 && (
              <>
                <CallTable
                  calls={calls
                    .slice(0, PAGE_SIZE)
                    .toSorted((a, b) => a.at - b.at || a.serial - b.serial)}
                  column={{
                    title: 'Timeline',
                    cellOf: (call) => <Span call={call} detail={detail} />,
                  }}
                />
                <CallPages calls={calls} />
              </>
            )}
          </>
        )}
      </Loaded>
    </Screen>
  );
}

function Summary({ detail }: { detail: SessionDetail }) {
  const { client, folder, startedAt, endedAt, calls, errors, tokens, durationMs } = detail;
  return (
    <div className="stack">
      <div>
        <h2>
          {client ?? 'Unnamed client'} {folder && <code className="muted">{folder}</code>}
        </h2>
        <p className="muted">
          From {moment(startedAt)}, for {span(endedAt - startedAt)}: {plural(calls, 'call')},{' '}
          {plural(errors, 'error')}, {compact(tokens)} tokens of results and {duration(durationMs)}{' '}
          of waiting.
        </p>
      </div>
      <div className="pair">
        <Costliest
          title="Most tokens"
          calls={detail.mostTokens}
          costOf={(call) => compact(call.tokens?.sent ?? 0)}
        />
        <Costliest
          title="Slowest"
          calls={detail.slowest}
          costOf={(call) => duration(call.durationMs)}
        />
      </div>
    </div>
  );
}

function Costliest({
  title,
  calls,
  costOf,
}: {
  title: string;
  calls: CallView[];
  costOf: (call: CallView) => string;
}) {
  return (
    <Card title={title}>
      <ol>
        {calls.map((call) => (
          <li key={call.id}>
            <button className="plain costly" onClick={() => setQuery({ call: call.id })}>
              <OperationName {...call} />
              <span className="number">{costOf(call)}</span>
            </button>
          </li>
        ))}
      </ol>
    </Card>
  );
}

/** When in the session a call ran, and for how long. */
function Span({ call, detail }: { call: CallView; detail: SessionDetail }) {
  const shareOf = (ms: number) =>
    `${Math.min(100, (100 * ms) / (detail.endedAt - detail.startedAt || 1))}%`;
  const isAmong = (calls: CallView[]) => calls.some(({ id }) => id === call.id);
  return (
    <>
      <span className="span" aria-hidden>
        <span
          className={call.status}
          style={{ left: shareOf(call.at - detail.startedAt), width: shareOf(call.durationMs) }}
        />
      </span>
      {isAmong(detail.mostTokens) && <span className="badge">most tokens</span>}{' '}
      {isAmong(detail.slowest) && <span className="badge">slowest</span>}
    </>
  );
}
