import type { CallView } from '../../app/api/contract.ts';
import { StatusBadge } from '../parts/Cells.tsx';
import { Code, pretty } from '../parts/Code.tsx';
import { Drawer, Facts } from '../parts/Drawer.tsx';
import { useReveal } from '../parts/Reveal.tsx';
import { duration, span, timeOfDay } from '../parts/format.ts';
import { parseExact } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { linkTo } from '../state/route.ts';

export function showArguments(
  call: CallView,
  format: (args: Record<string, unknown>) => string,
): string {
  return format(parseExact(call.arguments) as Record<string, unknown>);
}

export function CallDrawer({ call: listed, onClose }: { call: CallView; onClose: () => void }) {
  const { revealed, button } = useReveal(pathOf('/activity/:id/reveal', { id: listed.id }));
  const call = revealed ?? listed;
  const operation = `${call.server}/${call.tool}`;
  return (
    <Drawer title="Call" onClose={onClose}>
      <Facts
        facts={{
          Operation: (
            <a href={linkTo('operations', { operation })}>
              {call.server} / {call.tool}
            </a>
          ),
          Status: <StatusBadge status={call.status} />,
          Prefetched: call.prefetched && 'Yes',
          Reason: call.reason?.text,
          Client: call.client,
          Token: call.token ?? 'The owner’s',
          'Request id': <code>{call.id}</code>,
          Trace: call.trace && <code>{call.trace.traceId}</code>,
          Time: timeOfDay(call.at),
          Took: duration(call.durationMs),
          Saved: call.savedMs > 0 && duration(call.savedMs),
          'Entry’s age': call.ageMs !== undefined && span(call.ageMs),
          Entry: call.entryId && (
            <a href={linkTo('entries', { entry: call.entryId })}>Show the entry</a>
          ),
        }}
      />
      {listed.masked && button}
      {call.error !== undefined && <Code label="Error" text={call.error} />}
      <Code label="Arguments" text={showArguments(call, pretty)} />
    </Drawer>
  );
}
