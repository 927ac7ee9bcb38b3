import type { Cache } from '../cache/cache.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/schema.ts';
import type { Database } from '../database/database.ts';
import { Savings } from '../telemetry/savings.ts';
import { Tokens } from '../telemetry/tokens.ts';
import type { Backends } from '../upstream/backend.ts';
import { followAnnouncements } from './announcements.ts';
import { Gateway } from './gateway.ts';
import { Operations } from './operations.ts';
import { Pause } from './pause.ts';
import { Probes } from './probes.ts';
import { Reads } from './reads.ts';
import { Router } from './router.ts';
import { Pages } from './shaping/pages.ts';
import { Shaper } from './shaping/shaper.ts';
import { SqlParser } from './sql-parser.ts';

interface Parts {
  backends: Backends;
  database: Database;
  cache: Cache;
  clock: Clock;
  config: Config;
}

/** Wires up the path of a call, between whatever takes calls and whatever answers them. */
export function assembleGateway({ backends, database, cache, clock, config }: Parts) {
  const operations = new Operations(backends, cache, config);
  const pause = new Pause(database);
  const sql = new SqlParser();
  const probes = new Probes(database, cache);
  const router = new Router({ operations, cache, probes, sql, isPaused: () => pause.active });
  const reads = new Reads(cache, clock);
  const tokens = new Tokens();
  const savings = new Savings(tokens);
  const pages = new Pages(cache);
  const shaper = new Shaper({ pages, operations, savings });
  followAnnouncements(backends, cache);
  return {
    operations,
    pause,
    sql,
    reads,
    tokens,
    savings,
    pages,
    shaper,
    gateway: new Gateway({ backends, router, probes, reads, shaper, cache, clock }),
  };
}
