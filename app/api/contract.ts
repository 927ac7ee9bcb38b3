/** The shapes that the control API answers with. The dashboard imports these types and no code. */
import type { AuditRecord } from '../access/audit.ts';
import type { Files } from '../builtin/files/assemble.ts';
import type { RootLoss } from '../builtin/files/root-pruning.ts';
import type { CachedFile } from '../cache/files.ts';
import type { Change } from '../clients/change.ts';
import type { ClientFileView } from '../clients/find.ts';
import type { Imported } from '../clients/plan.ts';
import type { AlertMetric, AlertRule } from '../config/alert-rule.ts';
import type { ClientLimits } from '../config/client.ts';
import type { Override } from '../config/variables.ts';
import type { Profile } from '../config/profiles.ts';
import type { Dialect, Kind, Rule, RuleFields } from '../config/rule.ts';
import type { CacheSettings, Config, ServerDocument } from '../config/schema.ts';
import type { Section } from '../config/sections.ts';
import type { ToolFlag } from '../gateway/catalog/definitions.ts';
import type { TtlChange } from '../gateway/tuning/tuner.ts';
import type { Advice } from '../policy/advice/advise.ts';
import type { Score } from '../policy/prefetch/model.ts';
import type { ReviewedTool } from '../policy/review.ts';
import type { Flag } from '../policy/sql/statement.ts';
import type { Status } from '../protocol/messages.ts';
import type { NextStep } from '../protocol/next-steps.ts';
import type { ReasonCode } from '../protocol/reasons.ts';
import type { Fault } from '../runtime/errors.ts';
import type { Notice } from '../runtime/notices.ts';
import type { Keyring } from '../secrets/keyring.ts';
import type { Alert } from '../telemetry/health/alerts.ts';
import type { SessionSummary, WholeCall } from '../telemetry/record/types.ts';
import type { LoggedCall } from '../telemetry/statistics/activity.ts';
import type { SlowCall } from '../telemetry/statistics/slow-calls.ts';
import type { Figures } from '../telemetry/statistics/tally.ts';
import type { Period, Range } from '../telemetry/statistics/timeline.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { JsonObject } from '../text/json.ts';
import type { BreakerView } from '../upstream/instances/breaker.ts';
import type { ConnectionState } from '../upstream/instances/supervisor.ts';
import type { Download } from '../builtin/files/search/local-model.ts';
import type { Counts } from '../builtin/files/search/passages.ts';

export type {
  Alert,
  AlertRule,
  AuditRecord,
  ClientLimits,
  Profile,
  Change,
  ClientFileView,
  Imported,
  Dialect,
  Fault,
  Flag,
  NextStep,
  Range,
  ReviewedTool,
  Rule,
  RuleFields,
  ServerDocument,
  TtlChange,
};

export interface ServiceStatus {
  version: string;
  url: string;
  mode: 'desktop' | 'headless';
  paused: boolean;
  notices: Notice[];
  /** How many are active. */
  alerts: number;
  /** How many tools are flagged. */
  flags: number;
  /** The servers whose review is waiting. */
  reviews: string[];
  /** The servers whose caching has stopped, because their database connection holds state. */
  uncached: { server: string; why: string }[];
}

export interface OperationView extends Figures {
  server: string;
  tool: string;
  description: string;
  /** The kind of a call that matches no rule's `when` condition. */
  kind: Kind;
  why: string;
  /** Kinds that some calls get instead, such as `read when action is "list"`. */
  exceptions: string[];
  /** 0 if no call of the tool is cached. */
  ttl: number;
  /** Some calls are reads, whether or not their TTL is 0. */
  readable: boolean;
  /** Each answer's own `ttlMs` says how long it is kept. */
  hinted: boolean;
  /** It is a built-in tool, so no rule applies to it. */
  builtIn: boolean;
  /** The server declares it a write, with `readOnlyHint: false`. */
  declaredWrite: boolean;
  /** Clients neither see it nor can call it. */
  hidden: boolean;
  needsArguments: boolean;
  /** How many more of its hits must agree with the server before they are no longer checked. */
  checksLeft: number;
  /** It is passed through uncached, because a probation check found that its answer had changed. */
  changing: boolean;
  /** What has been set for this operation alone. */
  own: RuleFields;
  /** The effective fields, from all sources, for a call that matches no rule's `when` condition. */
  inForce: RuleFields;
  argumentNames: string[];
  /** One of its arguments is SQL, so that each statement decides whether a call is cached. */
  takesSql: boolean;
  /** It can run the probe on PostgreSQL's change counters, and its server has no probe yet. */
  offersProbe: boolean;
}

export interface Stats extends Figures {
  entries: number;
  bytes: number;
  /** The part of `entries` and `bytes` that is values in `@store`. */
  stored: { entries: number; bytes: number };
  evictions: number;
  currency: string;
  /** When the counting began. */
  since: number;
  /** Calls that have begun and not ended. */
  underWay: number;
  paused: boolean;
  operations: OperationView[];
}

export interface TimelinePoint extends Period {
  at: number;
}

/** The optional fields are absent once the record no longer has the call. */
export interface SlowCallView extends SlowCall {
  arguments?: JsonObject;
  sql?: string;
  /** How often it was made in the period, and the time that its hits saved. */
  calls?: number;
  savedMs?: number;
}

export interface HistoryView extends ReturnType<Telemetry['history']> {
  slowCalls: SlowCallView[];
  slowCallMs: number;
  /** Present if some rule gives a price. */
  currency?: string;
}

export interface AlertsView {
  active: Alert[];
  history: Alert[];
  rules: AlertRule[];
  metrics: Record<AlertMetric, { label: string; unit: string; value: number | null }>;
}

/** What definitions cost a model, in o200k tokens. A count is absent until the tools are known. */
export interface ContextView {
  /** The tokens of the whole tool list of `/mcp`. */
  tokens?: number;
  servers: {
    name: string;
    tools: number;
    tokens?: number;
    builtIn?: { enabled: boolean; listAll: boolean };
  }[];
}

export interface FilesView {
  /** False while the `@files` toolset is switched off. */
  enabled: boolean;
  stats: Omit<Awaited<ReturnType<Files['stats']>>, 'roots'>;
  /** The tokens that were saved on the results of other servers. */
  resultTokensSaved: number;
  roots: { path: string; exists: boolean }[];
  picksFolders: boolean;
  total: number;
  files: Omit<CachedFile, 'fingerprint' | 'guess'>[];
  model: { installed: boolean; download?: Download; fault?: string };
  /** `waiting` counts the files that are not indexed yet. */
  index: Counts & { waiting: number; isCutShort: boolean };
}

export interface RevisionView {
  id: number;
  at: number;
  source: 'larder' | 'file';
  /** One line for each setting. */
  changes: string[];
  /** A setting that has changed again since, which prevents this revision from being reverted. */
  obstacle?: string;
}

export interface ReasonView {
  code: ReasonCode;
  label: string;
  next: NextStep;
  calls: number;
  /** The operations with the most such calls. */
  worst: { server: string; tool: string; calls: number }[];
}

export interface EntryView {
  id: string;
  server: string;
  tool: string;
  arguments: JsonObject;
  hits: number;
  bytes: number;
  /** The statement, if a rule says that one of the arguments is SQL. */
  sql?: string;
  fetchMs: number;
  /** Its hits times `fetchMs`. */
  savedMs: number;
  /** Milliseconds since the epoch, like `expiresAt`. */
  fetchedAt: number;
  expiresAt: number;
  tags: string[];
  /** The paths whose change invalidates it. */
  files: string[];
  /** The server that a stored value was loaded from. */
  loadedFrom?: string;
  isError: boolean;
  /** The token that it is private to. */
  partition?: string;
  encrypted: boolean;
  /** A secret has been masked in this view of the entry. */
  masked: boolean;
  /** Why it cannot be decrypted, if it cannot. */
  unreadable?: string;
}

export interface EntryDetail extends EntryView {
  value: JsonObject;
  /** What is wasteful about its SQL, if it has any. */
  flags: Flag[];
}

export interface EntryList {
  total: number;
  /** How many of the total are stored values, if any are. */
  stored?: number;
  entries: EntryView[];
}

export interface CallView extends Omit<LoggedCall, 'reason'> {
  /** The statement, if a rule says that one of the arguments is SQL. */
  sql?: string;
  reason?: { code: ReasonCode; text: string; next: NextStep };
}

export type CallDetail = CallView & Pick<WholeCall, 'result' | 'sent' | 'rpcError' | 'isRecorded'>;

/** A call that has begun and not ended. */
export type OpenCall = Pick<
  CallView,
  'id' | 'at' | 'server' | 'tool' | 'arguments' | 'client' | 'session'
>;

export interface SessionDetail extends SessionSummary {
  mostTokens: CallView[];
  slowest: CallView[];
}

export interface HotKeyView extends Pick<CallView, 'server' | 'tool' | 'key' | 'sql'> {
  arguments: JsonObject;
  calls: number;
  hits: number;
  /** The last of those calls. */
  callId: string;
  /** Present while its entry is held. */
  entryId?: string;
}

export type RecordView = Config['record'] & {
  calls: number;
  bytes: number;
  servers: { name: string; enabled: boolean }[];
};

/** `isUnsentWrite` means that the call may write, and has to be asked for again with `mayWrite`. */
export interface CallAnswer {
  /** The call's id in the record. */
  id?: string;
  result?: JsonObject;
  isUnsentWrite?: true;
}

/** One process of a local server, or one session with a remote one. */
export interface InstanceView {
  id: string;
  state: Exclude<ConnectionState, 'idle'>;
  error?: string;
  /** The name of the client whose session owns it. Absent if clients share it. */
  client?: string;
  /** The folder that a local server runs in. */
  folder?: string;
  ageMs: number;
  pid?: number;
  /** The resident memory of its process and all that this has started. */
  memoryBytes?: number;
}

export interface ServerView {
  name: string;
  state: ConnectionState | 'disabled' | 'waiting';
  /** For a server that is waiting: for which client, and why. */
  waiting?: string;
  /** The connected clients whose files lead to it. */
  clients: string[];
  error?: string;
  /** As written in config.json, with its secrets masked. */
  config: ServerDocument;
  endpoint: string;
  protocolVersion?: string;
  /** The name and version that the server gives itself. */
  product?: string;
  preset?: string;
  tools: number;
  /** The number of tools for which the review proposes a different kind. */
  proposals: number;
  figures: Figures;
  pid?: number;
  /** How many of its instances are running. */
  connections: number;
  /** Whether each client session gets an instance of its own. */
  perSession: boolean;
  /** Those that are running, are starting or have failed. */
  instances: InstanceView[];
  breaker: BreakerView;
  /** Present for a server that uses OAuth. */
  signIn?: 'needed' | 'done';
  stderr: string[];
}

export interface SettingsView extends CacheSettings, Pick<Config, Section> {
  port: number;
  /** The `--port` flag, which wins over the setting. */
  portOverride?: number;
  url: string;
  configPath: string;
  overrides: Override[];
  /** Where the encryption key is kept. `path` is the key file, which applies if the source is a file. */
  key: Pick<Keyring, 'source' | 'path'>;
  /** The profile that the saved settings match, if any. */
  profile?: Profile;
}

export interface SettingsPreview {
  /** How many stored values are over the limits that the settings would then have, and would go with consent. */
  evicts: number;
  /** Present if the file tools would lose a root folder. */
  rootLoss?: RootLoss;
}

export interface SavedSettings extends SettingsView {
  /** How many stored values have been evicted. */
  evicted: number;
}

export interface Trial {
  status: Status;
  durationMs: number;
  error?: string;
}

export interface AdviceView extends Advice {
  server: string;
}

export interface AdviceList {
  servers: AdviceView[];
  /** What auto-tuning has done, newest first. */
  tuning: TtlChange[];
}

export interface PatternView {
  id: string;
  after: string;
  tool: string;
  /** The pattern as a sentence. */
  text: string;
  enabled: boolean;
  /** The pattern has not prefetched anything yet, so the figures estimate what it would have done. */
  estimated: boolean;
  used: number;
  wasted: number;
  savedMs: number;
}

export interface PrefetchView {
  enabled: boolean;
  /** Prefetches that have begun and not ended. */
  underWay: number;
  /** What prefetching would have done while it was off, on the servers that have no `prefetch` setting of their own. */
  trial: Score & { reads: number };
  servers: {
    server: string;
    enabled: boolean;
    /** The server's own `prefetch` setting, which overrides the global one. */
    own?: boolean;
    /** Why nothing is prefetched from it for now. */
    obstacle?: string;
    patterns: PatternView[];
  }[];
}

export interface ClientList {
  files: ClientFileView[];
  /** The known clients of which no file was found. */
  missing: string[];
}

export interface TokenView {
  name: string;
  limits: ClientLimits;
  /** The client's config file that it was made for. */
  file?: string;
  /** The token is saved in Larder's home folder, where a bridge reads it. */
  bridge: boolean;
}

export interface IssuedToken extends TokenView {
  /** The token itself. It is returned only when it is issued. */
  token: string;
}

export interface FlagView extends Omit<ToolFlag, 'before' | 'now'> {
  change?: 'new' | 'changed';
  held: boolean;
  /** The whole definition as a diff. Each line starts with a plus, a minus or a space. */
  diff: string;
}
