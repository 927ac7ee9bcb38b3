import type { Cache } from '../cache/cache.ts';
import type { Settings } from '../config/settings.ts';
import type { Clock } from '../runtime/clock.ts';
import type { Notices } from '../runtime/notices.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { Envelope } from './envelope.ts';
import { PeerRequests } from './peer-requests.ts';
import { SharedCache } from './shared-cache.ts';
import { Team } from './team.ts';

/** The parts that use Redis. Without `redis.url` they do nothing. */
export interface TeamParts extends AsyncDisposable {
  team: Team;
  sharedCache: SharedCache;
  peerRequests: PeerRequests;
}

interface Dependencies {
  cache: Cache;
  settings: Settings;
  secrets: Secrets;
  notices: Notices;
  clock: Clock;
}

export function openTeam({ cache, settings, secrets, notices, clock }: Dependencies): TeamParts {
  const team = new Team(cache.database, notices, (setting) => secrets.fill(setting));
  const envelope = new Envelope(secrets, () => settings.config.redis);
  return {
    team,
    sharedCache: new SharedCache({ team, cache, envelope, notices }),
    peerRequests: new PeerRequests(team, envelope, clock),
    [Symbol.asyncDispose]: () => team.close(),
  };
}
