import type { Cache } from '../cache/cache.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/schema.ts';
import type { Notices } from '../notices.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { Envelope } from './envelope.ts';
import { Errands } from './errands.ts';
import { Team } from './team.ts';
import { Tier } from './tier.ts';

interface Parts {
  cache: Cache;
  secrets: Secrets;
  notices: Notices;
  clock: Clock;
  config: () => Config;
}

/** Wires up all that goes through Redis. Without `redis.url` none of it does anything. */
export function assembleTeam({ cache, secrets, notices, clock, config }: Parts) {
  const team = new Team(cache.database, notices, (setting) => secrets.fill(setting));
  const envelope = new Envelope(secrets, () => config().redis);
  return {
    team,
    tier: new Tier({ team, cache, envelope, notices }),
    errands: new Errands(team, envelope, clock),
  };
}
