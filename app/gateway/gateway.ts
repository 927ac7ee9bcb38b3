import type { RateLimiter } from '../access/rate-limiter.ts';
import type { Cache } from '../cache/cache.ts';
import { FileValidator } from '../cache/validation/file-validator.ts';
import type { WholeResults } from '../cache/whole-results.ts';
import type { Config } from '../config/schema.ts';
import type { Settings } from '../config/settings.ts';
import type { Database } from '../database/database.ts';
import type { Backends } from '../protocol/backend.ts';
import type { Clock } from '../runtime/clock.ts';
import { closingWith } from '../runtime/closing.ts';
import type { Keyring } from '../secrets/keyring.ts';
import type { Sensitive } from '../secrets/sensitive.ts';
import type { SharedCache } from '../team/shared-cache.ts';
import type { Team } from '../team/team.ts';
import type { Savings } from '../telemetry/tokens/savings.ts';
import { followAnnouncements } from './catalog/announcements.ts';
import { Definitions } from './catalog/definitions.ts';
import { Directory } from './catalog/directory.ts';
import { Operations } from './catalog/operations.ts';
import { NamedCalls } from './named-calls.ts';
import { Pipeline } from './pipeline.ts';
import { Prefetcher } from './prefetch/prefetcher.ts';
import { Probation } from './reads/probation.ts';
import { isMiss, Reads } from './reads/reads.ts';
import { Renewals } from './reads/renewals.ts';
import { Admission } from './routing/admission.ts';
import { Pause } from './routing/pause.ts';
import { Probes } from './routing/probes.ts';
import { ReadLocator } from './routing/read-locator.ts';
import { Router } from './routing/router.ts';
import { Ages } from './shaping/ages.ts';
import { Pages } from './shaping/pages.ts';
import { Paging } from './shaping/paging.ts';
import { redaction } from './shaping/redaction.ts';
import { Shaper } from './shaping/shaper.ts';
import { ResultThreads } from './shaping/threads.ts';
import { Choice, type ChoiceParts } from './shortening/choice.ts';
import { Handles } from './shortening/handles.ts';
import { ListedSchemas } from './shortening/listed-schemas.ts';
import { Meter } from './shortening/meter.ts';
import { Shortener } from './shortening/shortener.ts';
import { EntryTables } from './sql/entry-tables.ts';
import { SqlParser } from './sql/parser.ts';
import { SqlSessions } from './sql/sessions.ts';
import { WriteSender } from './writes.ts';

/** What lies between the endpoint, which takes calls, and the servers, which answer them. */
export interface Gateway extends Disposable {
  pipeline: Pipeline;
  admission: Admission;
  pause: Pause;
  operations: Operations;
  definitions: Definitions;
  directory: Directory;
  namedCalls: NamedCalls;
  probation: Probation;
  reads: Reads;
  prefetcher: Prefetcher;
  sql: SqlParser;
  sqlSessions: SqlSessions;
  tables: EntryTables;
  renewals: Renewals;
  pages: Pages;
  handles: Handles;
  threads: ResultThreads;
  meter: Meter;
  shaper: Shaper;
  configure(config: Config): void;
}

interface Dependencies {
  backends: Backends;
  cacheDb: Database;
  storeDb: Database;
  cache: Cache;
  team: Team;
  sharedCache: SharedCache;
  rates: RateLimiter;
  sensitive: Sensitive;
  cipher: Keyring;
  wholeResults: WholeResults;
  clientHides: ChoiceParts['clientHides'];
  savings: Savings;
  settings: Pick<Settings, 'home' | 'config'>;
  clock: Clock;
}

export function openGateway(deps: Dependencies): Gateway {
  const { backends, cacheDb, cache, team, sharedCache, sensitive, savings, settings, clock } = deps;
  const cleanup = new DisposableStack();
  const own = closingWith(cleanup);
  const config = () => settings.config;

  const probation = new Probation(cacheDb);
  const operations = new Operations(backends, cache, probation, config());
  const definitions = new Definitions(backends, deps.storeDb);
  const pages = new Pages(cache, team, sharedCache);
  const threads = own(new ResultThreads());
  const choice = new Choice({ config, operations, clientHides: deps.clientHides });
  const keyedDigest = (text: string) => deps.cipher.keyedDigest(text);
  const handles = new Handles({ wholeResults: deps.wholeResults, cache, keyedDigest });
  const schemas = new ListedSchemas(cacheDb);
  // The transforms of a result, in order. Redaction is first, so that no page or handle gives a secret.
  const shaper = new Shaper(
    [
      redaction(sensitive, config),
      new Paging({ pages, operations, savings, threads, config }),
      new Shortener({ choice, handles, schemas, threads, operations, clock }),
      new Ages(operations, config),
    ],
    definitions,
  );
  const directory = new Directory(backends, operations, shaper, clock);
  const admission = new Admission(deps.rates, config);
  const pause = new Pause(cacheDb);
  const sql = own(new SqlParser());
  const probes = new Probes(cacheDb, cache);
  const reads = own(new Reads(cache, probation, clock));
  const writes = new WriteSender({ backends, cache, probes, team });
  const fileValidator = new FileValidator(settings.home);
  const sqlSessions = new SqlSessions(cacheDb, backends);
  const router = new Router({
    backends,
    operations,
    definitions,
    sql,
    sqlSessions,
    locator: new ReadLocator({ cache, fileValidator, probes, probation, team, sharedCache }),
    isPaused: () => pause.active,
    isCached: (read) => !isMiss(reads.lookUp(read)),
  });
  const pipeline = new Pipeline({ backends, admission, router, reads, writes, shaper, clock });
  const namedCalls = new NamedCalls(backends, directory, pipeline, router);
  const renewals = own(new Renewals({ pipeline, namedCalls, cache, clock, config }));
  const prefetcher = own(
    new Prefetcher(
      { pipeline, backends, operations, sensitive, clock, config },
      cacheDb,
      deps.cipher,
    ),
  );
  followAnnouncements(backends, cache);
  cache.on('outdated', (scope) => void team.drop(scope));

  return {
    pipeline,
    admission,
    pause,
    operations,
    definitions,
    directory,
    namedCalls,
    probation,
    reads,
    prefetcher,
    sql,
    sqlSessions,
    tables: new EntryTables(operations, sql),
    renewals,
    pages,
    handles,
    threads,
    meter: own(new Meter(threads, choice, clock)),
    shaper,
    configure(now) {
      definitions.keepOnly(Object.keys(now.mcpServers));
      prefetcher.keepOnly(Object.keys(now.mcpServers));
      operations.configure(now);
    },
    [Symbol.dispose]: () => cleanup.dispose(),
  };
}
