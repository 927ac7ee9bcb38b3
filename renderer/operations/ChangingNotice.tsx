import type { OperationView } from '../../app/api/contract.ts';
import { ttlText } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';

/** Shown when a probation check has stopped caching a tool. It offers to cache the tool anyway, or to check it again. */
export function ChangingNotice({ operation }: { operation: OperationView }) {
  const { server, tool, inForce } = operation;
  const ttl = inForce.ttl || 60;

  async function cacheAnyway(): Promise<string> {
    await send('PUT', pathOf('/operations/:server/:tool', { server, tool }), { ttl });
    return `${tool} is cached for ${ttlText(ttl)}`;
  }

  async function checkAgain(): Promise<string> {
    await send('DELETE', pathOf('/operations/:server/:tool/checks', { server, tool }));
    return `${tool} is cached and checked again`;
  }

  return (
    <>
      <p className="muted">
        An agent that repeats this call may be waiting for a change, so every call now goes to the
        server.
      </p>
      <div className="row">
        <button onClick={() => attempt(cacheAnyway)}>Cache it anyway for {ttlText(ttl)}</button>
        <button onClick={() => attempt(checkAgain)}>Check it again</button>
      </div>
    </>
  );
}
