import { Pause, Play } from 'lucide-react';
import { useState } from 'react';
import { STATUS_MEANINGS } from '../parts/Cells.tsx';
import { Export } from '../parts/Export.tsx';
import { FilterSelect, LinkedFilter, SearchBox } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo, useRoute } from '../state/route.ts';
import { AddressedCall } from './CallDrawer.tsx';
import { CallPages, CallTable, PAGE_SIZE } from './CallTable.tsx';
import { RecordButton } from './RecordDialog.tsx';
import { UnderWay } from './UnderWay.tsx';

const STATUSES = [...Object.keys(STATUS_MEANINGS), 'error'];

export function ActivityScreen() {
  const { status, reason, search, server, tool, key, session, page } = useRoute(
    (route) => route.query,
  );
  const filter = { status, reason, search, server, tool, key, session };
  const [paused, setPaused] = useState(false);
  const log = useLive(
    withQuery('/activity', { ...filter, before: page, limit: PAGE_SIZE + 1 }),
    paused,
  );
  const servers = useLive('/record', true).data?.servers.map(({ name }) => name) ?? [];
  const pauseLabel = paused ? 'Resume log' : 'Pause log';
  const tools = (
    <>
      {reason && <ReasonFilter code={reason} />}
      {tool && <LinkedFilter name="tool" text={tool} />}
      {key && <LinkedFilter name="key" text="The same arguments" />}
      {session && <LinkedFilter name="session" text="One session" />}
      <SearchBox label="Search calls" />
      <FilterSelect name="server" label="All servers" choices={servers} />
      <FilterSelect name="status" label="All statuses" choices={STATUSES} />
      <button
        className={paused ? undefined : 'icon'}
        aria-label={pauseLabel}
        title={pauseLabel}
        onClick={() => setPaused(!paused)}
      >
        {paused ? <Play /> : <Pause />} {paused && 'Resume'}
      </button>
      <Export what="activity" filter={filter} />
      <RecordButton />
    </>
  );
  return (
    <Screen tools={tools} drawer={<AddressedCall />}>
      <UnderWay />
      <Loaded live={log}>
        {({ calls }) => {
          if (calls.length > 0) {
            return (
              <>
                <CallTable calls={calls.slice(0, PAGE_SIZE)} />
                <CallPages calls={calls} />
              </>
            );
          }
          return Object.values({ ...filter, page }).some(Boolean) ? (
            <Empty title="No call in the record matches these filters">
              A search covers tools, arguments and results.{' '}
              <a href={linkTo('activity')}>Show all calls</a>
            </Empty>
          ) : (
            <Empty title="No calls yet">
              They show here as they happen. <a href={linkTo('clients')}>Connect a client</a>
            </Empty>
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
