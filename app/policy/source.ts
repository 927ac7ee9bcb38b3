import type { Kind, Rule } from '../config/rule.ts';
import type { Reason } from '../protocol/reasons.ts';

/** A rule and where it comes from. */
export interface Source {
  rule: Rule;
  origin: 'rule' | 'preset' | 'annotation' | 'default';
  /** For the dashboard: "Rule 2 in config.json". */
  label: string;
  /** The reason to report for not caching a call whose kind this source decides. If absent, the kind is the reason. */
  reason?: Reason;
  /** A preset's read that is still watched for changes, as agents may poll it. */
  probation?: boolean;
  /** A rule of the user's that names this very tool, rather than matching it by a glob. */
  namesTool?: boolean;
  /** A pass that becomes a read if the user sets a TTL for the tool. */
  overruledByTtl?: boolean;
}

/** What holds for a tool where neither a rule nor a preset gives its kind. */
export interface Defaults {
  fallback: Source & { rule: { kind: Kind; ttl: number } };
  /**
   * For a read-only tool that picks its operation by an argument and may report live state: turns
   * its reads into passes.
   */
  caution?: Source;
  /** For a tool that picks its operation by an argument: decides a call that does not select a read. */
  withoutSelector?: Source;
}
