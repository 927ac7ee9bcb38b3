import { useState } from 'react';
import type { NextStep as Step } from '../../app/api/contract.ts';
import { ReviewDialog } from '../servers/ReviewDialog.tsx';
import { confirmRestart } from '../servers/restart.ts';
import { setPaused } from '../shell/CachingSwitch.tsx';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';
import { useSession } from '../state/session.ts';

interface Props {
  step: Step;
  server: string;
  tool: string;
}

/** What to do about the reason why a call was not a hit, with a link or a button where there is one. */
export function NextStep({ step, ...operation }: Props) {
  return (
    <div className="next-step">
      <span className="muted">{step.text}</span>{' '}
      {step.place && <Action place={step.place} {...operation} />}
    </div>
  );
}

function Action({
  place,
  server,
  tool,
}: Omit<Props, 'step'> & { place: NonNullable<Step['place']> }) {
  const [isReviewing, setReviewing] = useState(false);
  const status = useSession((session) => session.status);
  if (place === 'resume')
    return status?.paused ? (
      <button className="small" onClick={() => setPaused(false)}>
        Resume caching
      </button>
    ) : (
      'It has been resumed.'
    );
  if (place === 'restart')
    return (
      <button className="small" onClick={() => attempt(() => confirmRestart(server))}>
        Restart {server}
      </button>
    );
  if (place === 'review' && (isReviewing || status?.reviews.includes(server))) {
    return (
      <>
        <button className="small" onClick={() => setReviewing(true)}>
          Review its tools
        </button>
        {isReviewing && <ReviewDialog server={server} onClose={() => setReviewing(false)} />}
      </>
    );
  }
  const rule = [`Open ${tool}`, linkTo('operations', { operation: `${server}/${tool}` })];
  const [text, address] = {
    rule,
    review: rule,
    server: [`Open ${server}`, linkTo('servers', { server })],
    calls: [`Show the calls of ${tool}`, linkTo('activity', { server, tool })],
    writes: ['Show the writes', linkTo('activity', { server, status: 'write' })],
    settings: ['Open Settings', linkTo('settings')],
    team: ['Open the team’s settings', linkTo('settings', { group: 'Team' })],
    health: ['Show health', linkTo('alerts')],
    audit: ['Show the audit log', linkTo('security', { view: 'audit' })],
    prefetch: ['Open Prefetch', linkTo('prefetch')],
  }[place];
  return <a href={address}>{text}</a>;
}
