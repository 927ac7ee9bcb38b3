import { useState } from 'react';
import type { CallDetail } from '../../app/api/contract.ts';
import { Arguments } from '../parts/Arguments.tsx';
import { StatusBadge } from '../parts/Cells.tsx';
import { Code, copyText, pretty } from '../parts/Code.tsx';
import { Drawer, Facts } from '../parts/Drawer.tsx';
import { Chips } from '../parts/Filters.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Result } from '../parts/Result.tsx';
import { useReveal } from '../parts/Reveal.tsx';
import { count, duration, moment, span } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
import { argumentsOf, commandOf } from './command.ts';
import { CompareDialog } from './CompareDialog.tsx';
import { NextStep } from './NextStep.tsx';
import { ResendDialog } from './ResendDialog.tsx';

/** The drawer of the call that the address names, if it names one. */
export function AddressedCall() {
  const id = useRoute((route) => route.query.call);
  return id && <CallDrawer key={id} id={id} />;
}

function CallDrawer({ id }: { id: string }) {
  // A result may be large, so it is loaded again only until its tokens have been counted.
  const [isComplete, setComplete] = useState(false);
  const live = useLive(pathOf('/activity/:id', { id }), isComplete);
  if (!isComplete && live.data && (live.data.tokens ?? !live.data.result)) setComplete(true);
  const { revealed, button } = useReveal(pathOf('/activity/:id/reveal', { id }));
  return (
    <Drawer title="Call" onClose={() => setQuery({ call: undefined })}>
      <Loaded live={live}>
        {(masked) => {
          const call = revealed ?? masked;
          return (
            <>
              <CallFacts call={call} />
              <Actions call={call} />
              {masked.masked && button}
              <Arguments args={argumentsOf(call)} sql={call.sql} />
              <Answer call={call} />
            </>
          );
        }}
      </Loaded>
    </Drawer>
  );
}

function CallFacts({ call }: { call: CallDetail }) {
  const { server, tool, reason, tokens } = call;
  const client = call.client ?? 'Unnamed';
  return (
    <Facts
      facts={{
        Operation: (
          <a href={linkTo('operations', { operation: `${server}/${tool}` })}>
            {server} / {tool}
          </a>
        ),
        Status: (
          <>
            <StatusBadge status={call.status} /> {reason?.text}
            {call.ageMs !== undefined &&
              !reason &&
              `${call.prefetched ? 'Prefetched' : 'Fetched'} ${span(call.ageMs)} earlier`}
          </>
        ),
        'Next step': reason && <NextStep step={reason.next} server={server} tool={tool} />,
        Client: call.session && (
          <>
            <a
              href={linkTo('sessions', { session: call.session, call: call.id })}
              title="Show its session"
            >
              {client}
            </a>
            {call.token && `, with the token ${call.token}`}
          </>
        ),
        Time: `${moment(call.at)}, took ${duration(call.durationMs)}${call.savedMs > 0 ? `, saved ${duration(call.savedMs)}` : ''}`,
        Tokens:
          tokens &&
          `${count(tokens.sent)}${tokens.whole === tokens.sent ? '' : `, in place of ${count(tokens.whole)}`}`,
        Entry: call.entryId && (
          <a href={linkTo('entries', { entry: call.entryId })}>Show the entry</a>
        ),
        'Request id': <code>{call.id}</code>,
        Trace: call.trace && <code>{call.trace.traceId}</code>,
      }}
    />
  );
}

function Actions({ call }: { call: CallDetail }) {
  const [dialog, setDialog] = useState<'resend' | 'compare'>();
  const close = () => setDialog(undefined);
  // With a mask in it, the call would be sent with the mask in place of its secret.
  const hasMask = call.masked === true && call.arguments.includes('••••');
  // Outside the record, long arguments are kept only cut short.
  const obstacle = hasMask
    ? 'Reveal its secrets first'
    : call.isRecorded
      ? undefined
      : 'This call was not recorded';
  return (
    <div className="row wrap actions">
      {call.method === 'tools/call' && (
        <>
          <button
            className="small"
            disabled={Boolean(obstacle)}
            title={obstacle}
            onClick={() => setDialog('resend')}
          >
            Edit and send…
          </button>
          <button
            className="small"
            disabled={Boolean(obstacle)}
            title={obstacle}
            onClick={() => copyText(commandOf(call))}
          >
            Copy as command
          </button>
        </>
      )}
      {call.isRecorded && (
        <button className="small" onClick={() => setDialog('compare')}>
          Compare…
        </button>
      )}
      {dialog === 'resend' && <ResendDialog call={call} onClose={close} />}
      {dialog === 'compare' && <CompareDialog call={call} onClose={close} />}
    </div>
  );
}

function Answer({ call: { result, sent, rpcError, error, isRecorded } }: { call: CallDetail }) {
  const search = useRoute((route) => route.query.search?.toLowerCase());
  const [showsSent, setShowsSent] = useState(!search);
  const shown = (showsSent ? sent : undefined) ?? result;
  if (!shown) {
    return (
      <>
        {error !== undefined && <Code label="Error" text={rpcError ? pretty(rpcError) : error} />}
        {!isRecorded && (
          <p className="muted">
            Its result is not kept, as the record was off or could not be written.
          </p>
        )}
      </>
    );
  }
  return (
    <>
      {sent && (
        <Chips
          label="Which form"
          choices={[
            [true, 'As it was sent to the client'],
            [false, 'As the server gave it'],
          ]}
          value={showsSent}
          onChange={setShowsSent}
        />
      )}
      <Result key={String(showsSent)} label="Result" result={shown} search={search} />
    </>
  );
}
