import type { Cache } from '../cache/cache.ts';
import type { Team } from '../team/team.ts';
import type { Backend } from '../upstream/backend.ts';
import type { Call, Reply } from './call.ts';
import type { Probes } from './probes.ts';
import type { Route } from './router.ts';

interface Parts {
  cache: Cache;
  probes: Probes;
  team: Team;
}

/** The path of a write. Whatever the server answers, it may have changed something. */
export async function sendWrite(
  { cache, probes, team }: Parts,
  backend: Backend,
  call: Call,
  { tags, send }: Route & { kind: 'write' },
): Promise<Reply> {
  const timeoutMs = backend.settings.timeout * 1000;
  const scope = { server: call.server, tags };
  const write = cache.writes.begin(scope, call.tool, timeoutMs, call.vouched);
  // One that gets no answer is waited for through a further timeout.
  const inTeam = team.shares(call.server) ? await team.beginWrite(scope, 2 * timeoutMs) : undefined;
  const end = async () => {
    write.end();
    backend.outdateLists();
    if (backend.settings.probe) probes.forget(backend.name);
    await inTeam?.end();
  };
  let unsettled: Promise<void> | undefined;
  try {
    const reply = await send(call);
    unsettled = 'failure' in reply ? reply.failure.settled : undefined;
    return reply;
  } finally {
    if (unsettled) {
      write.lostTrack();
      backend.outdateLists();
      await inTeam?.lostTrack(timeoutMs);
      void unsettled.then(end);
    } else {
      await end();
    }
  }
}
