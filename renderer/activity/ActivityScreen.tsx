import { Pause, Play } from 'lucide-react';
import { useState } from 'react';
import type { CallView } from '../../app/api/contract.ts';
import { OperationName, STATUS_MEANINGS, StatusBadge } from '../parts/Cells.tsx';
import { Export } from '../parts/Export.tsx';
import { Chips, LinkedFilter, SearchBox } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { argumentLine, duration, span, timeOfDay } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
import { CallDrawer, showArguments } from './CallDrawer.tsx';

const STATUSES = [
  [undefined, 'All'],
  ...Object.entries(STATUS_MEANINGS).map(([status, meaning]) => [status, status, meaning] as const),
  ['error', 'error'],
] satisfies (readonly [string | undefined, string, string?])[];

export function ActivityScreen() {
  const { status, reason, search } = useRoute((route) => route.query);
  const [paused, setPaused] = useState(false);
  const [open, setOpen] = useState<CallView>();
  const log = useLive(withQuery('/activity', { status, reason, search }), paused);
  const pauseLabel = paused ? 'Resume log' : 'Pause log';
  const tools = (
    <>
      <SearchBox label="Search calls" />
      <Chips<string | undefined>
        label="Status"
        choices={STATUSES}
        value={status}
        onChange={(choice) => setQuery({ status: choice })}
      />
      <button
        className={paused ? undefined : 'icon'}
        aria-label={pauseLabel}
        title={pauseLabel}
        onClick={() => setPaused(!paused)}
      >
        {paused ? <Play /> : <Pause />} {paused && 'Resume'}
      </button>
      <Export what="activity" filter={{ status, reason, search }} />
      {reason && <ReasonFilter code={reason} />}
    </>
  );
  return (
    <Screen
      title="Activity"
      tools={tools}
      drawer={
        open && <CallDrawer key={open.serial} call={open} onClose={() => setOpen(undefined)} />
      }
    >
      <Loaded live={log}>
        {({ calls }) => {
          if (calls.length === 0) {
            return (status ?? reason ?? search) ? (
              <Empty title="No recent call matches these filters">
                The log holds the last 1,000 calls since Larder started.
              </Empty>
            ) : (
              <Empty title="No calls since Larder started">
                They show here as they happen. <a href={linkTo('clients')}>Connect a client</a>
              </Empty>
            );
          }
          return (
            <table>
              <thead>
                <tr>
                  <th className="fixed">Time</th>
                  <th className="fixed">Status</th>
                  <th className="grow">Call</th>
                  <th className="grow">Reason</th>
                  <th className="number">Took</th>
                </tr>
              </thead>
              <tbody>
                {calls.map((call) => (
                  <Row
                    key={call.serial}
                    call={call}
                    open={call.serial === open?.serial}
                    onOpen={() => setOpen(call)}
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

function ReasonFilter({ code }: { code: string }) {
  const reasons = useLive('/reasons', true).data?.reasons;
  return (
    <LinkedFilter
      name="reason"
      text={reasons?.find((reason) => reason.code === code)?.label ?? code}
    />
  );
}

function Row({ call, open, onOpen }: { call: CallView; open: boolean; onOpen: () => void }) {
  return (
    <tr aria-current={open}>
      <td className="muted">{timeOfDay(call.at)}</td>
      <td>
        <StatusBadge status={call.status} />
      </td>
      <td>
        <button className="plain opener" onClick={onOpen}>
          <OperationName {...call} />
          <code className="clip muted">{showArguments(call, argumentLine)}</code>
        </button>
      </td>
      <td>
        {call.prefetched && <span className="badge hit">prefetched</span>}{' '}
        {call.reason?.text ?? (
          <span className="muted">
            {call.ageMs === undefined
              ? 'Up to date'
              : `${call.prefetched ? 'Answer' : 'Entry'} was ${span(call.ageMs)} old`}
          </span>
        )}
        {call.error !== undefined && !call.reason?.text.includes(call.error) && (
          <small className="clip problem" title={call.error}>
            {call.error}
          </small>
        )}
      </td>
      <td className="number">{duration(call.durationMs)}</td>
    </tr>
  );
}
