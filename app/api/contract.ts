/** The shapes that the control API answers with. The dashboard imports these types and no code. */
import type { AuditRecord } from '../access/audit.ts';
import type { Files } from '../builtin/files/assemble.ts';
import type { CachedFile } from '../cache/files.ts';
import type { Change } from '../clients/change.ts';
import type { ClientFileView } from '../clients/find.ts';
import type { Imported } from '../clients/import.ts';
import type { AlertMetric, AlertRule } from '../config/alert-rule.ts';
import type { ClientLimits } from '../config/client.ts';
import type { Override } from '../config/overrides.ts';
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
import type { ReasonCode } from '../protocol/reasons.ts';
import type { Notice } from '../runtime/notices.ts';
import type { Keyring } from '../secrets/keyring.ts';
import type { Alert } from '../telemetry/health/alerts.ts';
import type { LoggedCall } from '../telemetry/statistics/activity.ts';
import type { Figures } from '../telemetry/statistics/tally.ts';
import type { Period, Range } from '../telemetry/statistics/timeline.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { JsonObject } from '../text/json.ts';
import type { BreakerView } from '../upstream/pool/breaker.ts';
import type { ConnectionState } from '../upstream/pool/supervisor.ts';
import type { Download } from '../builtin/files/search/local-model.ts';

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
  Flag,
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
}

export interface OperationView extends Figures {
  server: string;
  tool: string;
  description: string;
  /** For a call that no `when` singles out. */
  kind: Kind;
  why: string;
  /** Kinds that some calls get instead, such as `read when action is "list"`. */
  exceptions: string[];
  /** 0 where no call of it is cached. */
  ttl: number;
  /** Some calls are reads, whether or not their TTL is 0. */
  readable: boolean;
  /** Each answer's own `ttlMs` says how long it is kept. */
  hinted: boolean;
  /** No rule applies to it. */
  builtIn: boolean;
  /** The server itself calls it a write. */
  declaredWrite: boolean;
  /** Clients neither see it nor can call it. */
  hidden: boolean;
  needsArguments: boolean;
  /** How many more of its hits must agree with the server before they are no longer checked. */
  checksLeft: number;
  /** It is passed because a check found that its answer had changed. */
  changing: boolean;
  /** What has been set for this operation alone. */
  own: RuleFields;
  /** What holds for a call that no `when` singles out, wherever it was set. */
  inForce: RuleFields;
  argumentNames: string[];
}

export interface Stats extends Figures {
  entries: number;
  bytes: number;
  /** The part of those that callers have stored. */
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

export interface HistoryView extends ReturnType<Telemetry['history']> {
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
  /** Of the tool list of `/mcp`. */
  tokens?: number;
  servers: {
    name: string;
    tools: number;
    tokens?: number;
    builtIn?: { enabled: boolean; listAll: boolean };
  }[];
}

export interface FilesView {
  stats: Omit<Awaited<ReturnType<Files['stats']>>, 'roots'>;
  /** By `maxTokens` and `compact`. */
  resultTokensSaved: number;
  roots: { path: string; exists: boolean }[];
  picksFolders: boolean;
  total: number;
  files: Omit<CachedFile, 'fingerprint'>[];
  model: { installed: boolean; download?: Download; fault?: string };
  /** `all` and `embedded` count passages, and `waiting` the files that are not indexed yet. */
  index: { all: number; embedded: number; waiting: number; isCutShort: boolean };
}

export interface RevisionView {
  id: number;
  at: number;
  source: 'larder' | 'file';
  /** One line for each setting. */
  changes: string[];
  /** A setting that has changed again, and so keeps this from being reverted. */
  obstacle?: string;
}

export interface ReasonView {
  code: ReasonCode;
  label: string;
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
  fetchMs: number;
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
  /** Something in this view of it is hidden. */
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
  reason?: { code: ReasonCode; text: string };
}

export interface ServerView {
  name: string;
  state: ConnectionState | 'disabled';
  error?: string;
  /** As written in config.json, with its secrets masked. */
  config: ServerDocument;
  endpoint: string;
  protocolVersion?: string;
  /** The name and version that the server gives itself. */
  product?: string;
  preset?: string;
  tools: number;
  /** How many of its tools its review proposes another kind for. */
  proposals: number;
  figures: Figures;
  pid?: number;
  /** More than one where clients have their own roots, or their own process. */
  connections: number;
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
  /** Where the key that encrypts is kept. `path` is that of the file, if it comes to one. */
  key: Pick<Keyring, 'source' | 'path'>;
  /** The one that the saved settings amount to. */
  profile?: Profile;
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
  /** It has fetched nothing yet, and the figures say what it would have done. */
  estimated: boolean;
  used: number;
  wasted: number;
  savedMs: number;
}

export interface PrefetchView {
  enabled: boolean;
  /** Prefetches that have begun and not ended. */
  underWay: number;
  /** What it would have done while it was off, on the servers that follow that switch. */
  trial: Score & { reads: number };
  servers: {
    server: string;
    enabled: boolean;
    /** The server's own setting, which wins. */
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
  /** A bridge reads it from Larder's home. */
  bridge: boolean;
}

export interface IssuedToken extends TokenView {
  /** It is given only this once. */
  token: string;
}

export interface FlagView extends Omit<ToolFlag, 'before' | 'now'> {
  change?: 'new' | 'changed';
  held: boolean;
  /** The whole definition, each line after a plus, a minus or a space. */
  diff: string;
}
