import type { ReasonCode } from './reasons.ts';

/** Where a step is taken. The dashboard makes a link or a button of each. */
type Place =
  | 'rule'
  | 'server'
  | 'restart'
  | 'resume'
  | 'review'
  | 'calls'
  | 'writes'
  | 'settings'
  | 'team'
  | 'health'
  | 'audit'
  | 'prefetch';

export interface NextStep {
  text: string;
  place?: Place;
}

const REPEAT = { text: 'Nothing to do: a repeat can be a hit.' };
const INTENDED = { text: 'Nothing to do: this is as it should be.' };
const BY_CLIENT = { text: 'To get hits, have the client leave "larder/cache" out of its _meta.' };
const NARROW_WRITES: NextStep = {
  text: 'If that write cannot change this answer, give both tools tags, so that it invalidates less.',
  place: 'writes',
};
const MEND_SERVER: NextStep = {
  text: 'See what the server reports, and mend or restart it.',
  place: 'server',
};
const MEND_REDIS: NextStep = {
  text: 'Check that every Larder in the team can reach Redis. Caching then resumes by itself.',
  place: 'team',
};
const CACHE_ANYWAY: NextStep = {
  text: 'If an older answer is good enough, give the tool a TTL of its own.',
  place: 'rule',
};

/** What a person can do about each reason for which a call was not a hit. */
export const NEXT_STEPS: Record<ReasonCode, NextStep> = {
  first: {
    text: 'A repeat can be a hit. Prefetching can answer a first call too.',
    place: 'prefetch',
  },
  expired: { text: 'Raise the tool’s TTL, if its answers stay right for longer.', place: 'rule' },
  written: NARROW_WRITES,
  'not-stored': {
    text: 'The earlier call says why. If that is over, a repeat can be a hit.',
    place: 'calls',
  },
  cleared: REPEAT,
  evicted: { text: 'Raise the limits on entries or on their size.', place: 'settings' },
  'rule-changed': REPEAT,
  'tool-changed': REPEAT,
  'server-changed': {
    text: 'If you did not restart or edit it, see why it stopped.',
    place: 'server',
  },
  'file-changed': INTENDED,
  'probe-changed': {
    text: 'If the data had not changed, choose a probe whose answer changes only with it.',
    place: 'server',
  },
  'probe-failed': {
    text: 'Mend or remove the probe. Until then nothing of this server is cached.',
    place: 'server',
  },
  notified: INTENDED,
  clock: REPEAT,
  refresh: BY_CLIENT,
  damaged: {
    text: 'The entry has been dropped. If this happens again, check the disk.',
    place: 'health',
  },
  absent: { text: 'Store a value under the key first, or call with a loader.' },
  'no-hash': { text: 'Have the agent pass the hash from its last read as known_hash.' },
  'source-changed': REPEAT,
  sealed: {
    text: 'Start Larder with the key that it had before. Settings says where the key is kept.',
    place: 'settings',
  },
  'team-changed': REPEAT,
  'team-unreachable': MEND_REDIS,
  'team-lapsed': MEND_REDIS,
  'other-session': {
    text: 'Nothing to do: if the answers were equal, sessions now share entries.',
  },
  checking: {
    text: 'These checks end by themselves. A TTL of the tool’s own ends them now.',
    place: 'rule',
  },
  replaced: INTENDED,
  empty: { text: 'Store a value under the key, or ask again later.' },

  error: {
    text: 'Mend the cause of the error. To keep errors for a while, set that in the tool’s rule.',
    place: 'rule',
  },
  'too-large': { text: 'Ask for less, or raise the cache’s largest size.', place: 'settings' },
  'too-quick': {
    text: 'It stays live on purpose. To cache it too, lower the least duration in the tool’s rule.',
    place: 'rule',
  },
  'write-open': NARROW_WRITES,
  'write-unsettled': {
    text: 'Caching resumes when the server answers that write, or its timeout has passed again.',
    place: 'writes',
  },
  superseded: REPEAT,
  'file-unsettled': {
    text: 'Name the files that it reads in the tool’s rule, as this computer sees them.',
    place: 'rule',
  },
  'no-hint': CACHE_ANYWAY,
  unwatched: MEND_SERVER,
  interactive: INTENDED,
  unfinished: {
    text: 'The finished answer will be kept. If this one is final, give the tool a TTL of its own.',
    place: 'rule',
  },
  'session-link': INTENDED,

  revalidating: {
    text: 'To always wait for a fresh answer, take “stale while revalidating” out of the rule.',
    place: 'rule',
  },
  'stale-on-error': MEND_SERVER,

  bypass: BY_CLIENT,
  refused: {
    text: 'If it should be allowed, change the limit or the guard that refused it.',
    place: 'audit',
  },
  'sql-write': {
    text: 'If it only calls functions of your own that read, list those in the tool’s rule.',
    place: 'rule',
  },
  merged: { text: 'Nothing to do: the server got one call for both.' },
  paused: { text: 'Resume caching.', place: 'resume' },
  'ttl-zero': { text: 'Give the tool a TTL.', place: 'rule' },
  pass: { text: 'To cache it, make it a read.', place: 'rule' },
  unrepeatable: {
    text: 'Its answer may differ each time. If an older one is good enough, give the tool a TTL of its own, or let SQL that reads the clock be cached.',
    place: 'rule',
  },
  changing: { text: 'Have it checked again, or cache it anyway.', place: 'rule' },
  unprovable: {
    text: 'Name the files that it reads in the tool’s rule, or give it a TTL of its own.',
    place: 'rule',
  },
  'sql-session': {
    text: 'Restart the server. That drops its temporary tables and settings.',
    place: 'restart',
  },
  action: { text: 'If it changes nothing, make it a read.', place: 'rule' },
  write: INTENDED,
  unknown: {
    text: 'If it changes nothing, make it a read. A review does that for all of a server’s tools.',
    place: 'review',
  },
  'built-in': INTENDED,
  prefetch: { text: 'If its answers are not used, switch this pattern off.', place: 'prefetch' },
  unreachable: MEND_SERVER,
};
