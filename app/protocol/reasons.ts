/** Why a call was not a hit, in the words that the dashboard shows. */
const LABELS = {
  // A read found no usable entry.
  first: 'Not asked before',
  'not-stored': 'Its earlier answer was not stored',
  expired: 'Entry expired',
  written: 'Invalidated by a write',
  cleared: 'Cleared by hand',
  evicted: 'Evicted to stay within the limits',
  'rule-changed': 'Its rule changed',
  'tool-changed': 'The tool’s definition changed',
  'server-changed': 'The server stopped, restarted or changed',
  'file-changed': 'A file that it depends on changed',
  'probe-changed': 'The server’s probe gave a new answer',
  'probe-failed': 'The server’s probe failed',
  notified: 'The server announced a change',
  clock: 'The system clock was set back',
  refresh: 'The client asked for a fresh answer',
  damaged: 'The stored copy was damaged',
  absent: 'Nothing is stored under the key',
  'no-hash': 'The caller holds no known version of the file',
  'source-changed': 'The server that it was loaded from has had a write or a clear',
  sealed: 'It could not be encrypted or decrypted',
  'team-changed': 'Invalidated by a write or a clear in the team',
  'team-unreachable': 'Redis cannot be reached',
  'team-lapsed': 'Another Larder in the team has lost Redis, and may have written',
  'other-session': 'Its entry was another session’s, so the answers were compared once',
  checking: 'Its entry was being checked against the server',
  replaced: 'A later value took its place',
  empty: 'Its loader found nothing a moment ago',

  // An answer could not be stored.
  error: 'Errors are not stored',
  'too-large': 'Answer too large to store',
  'too-quick': 'Answered too quickly to be worth keeping',
  'write-open': 'A write was under way',
  'write-unsettled': 'A write may still land',
  superseded: 'A later fetch took its place',
  'file-unsettled': 'A file that it depends on could not be checked',
  'no-hint': 'The server did not say that it may be kept',
  unwatched: 'Its changes could not be subscribed to',
  interactive: 'The answer involved the client',
  unfinished: 'The answer says that work is unfinished',
  'session-link': 'The answer links to a short-lived resource',

  // An entry was served past its TTL.
  revalidating: 'Expired, and being fetched again',
  'stale-on-error': 'Expired, but the server failed',

  // The cache was not asked.
  bypass: 'The client asked to bypass the cache',
  refused: 'Refused by Larder',
  'sql-write': 'The SQL is not proven to only read',
  merged: 'Joined an identical call under way',
  paused: 'Caching is paused',
  'ttl-zero': 'Caching is off for this tool',
  pass: 'Set to pass through',
  unrepeatable: 'Not repeatable',
  changing: 'Its answer changed without a write',
  unprovable: 'The files that it reads cannot be proven unchanged',
  'sql-session': 'The database connection holds state',
  action: 'Marked read-only, but looks like an action',
  write: 'Writes always run',
  unknown: 'Not known to be a read',
  'built-in': 'A built-in tool',
  prefetch: 'Expected after',
  unreachable: 'The server could not be reached',
} as const;

export type ReasonCode = keyof typeof LABELS;

export const REASON_CODES = Object.keys(LABELS) as ReasonCode[];

export interface Reason {
  code: ReasonCode;
  /** The particular case, such as the name of the tool that wrote. */
  detail?: string;
}

export function labelOf(code: ReasonCode): string {
  return LABELS[code];
}

export function describeReason({ code, detail }: Reason): string {
  return detail ? `${LABELS[code]}: ${detail}` : LABELS[code];
}
