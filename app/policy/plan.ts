import type { Config, Kind, Rule } from '../config/schema.ts';
import { digestOf } from '../json.ts';
import type { Reason } from '../reasons.ts';
import { hintOf, unrepeatable } from './annotations.ts';
import { concerns } from './rules.ts';
import type { Tool } from './tool.ts';

/** A rule and where it comes from. */
export interface Source {
  rule: Rule;
  origin: 'rule' | 'annotation' | 'default';
  /** For the dashboard: "Rule 2 in config.json". */
  label: string;
  /** Why a call is not cached when this source decides its kind, if not simply that kind. */
  reason?: Reason;
}

/** All that can be known of an operation before its arguments are. */
export interface Plan {
  /** In order of precedence. */
  sources: Source[];
  /** What holds where no source speaks. */
  fallback: Source & { rule: { kind: Kind; ttl: number } };
  /** Changes whenever the decision on some call may. */
  digest: string;
}

export function planOperation(config: Config, server: string, tool: Tool): Plan {
  const sources = config.rules
    .map((rule, index): Source => ({
      rule,
      origin: 'rule',
      label: `Rule ${index + 1} in config.json`,
    }))
    .filter(({ rule }) => concerns(rule, server, tool.name));
  const fallback = fromAnnotations(tool, config.cache.defaultTtl);
  return { sources, fallback, digest: digestOf([...sources, fallback].map(({ rule }) => rule)) };
}

function fromAnnotations(tool: Tool, ttl: number): Plan['fallback'] {
  const readOnly = hintOf(tool, 'readOnlyHint');
  if (readOnly === false || (hintOf(tool, 'destructiveHint') === true && !readOnly)) {
    return {
      rule: { kind: 'write', ttl },
      origin: 'annotation',
      label: 'The server says it writes',
    };
  }
  if (!readOnly) {
    return {
      rule: { kind: 'write', ttl },
      origin: 'default',
      label: 'Nothing says it only reads',
      reason: { code: 'unknown' },
    };
  }
  const resembles = unrepeatable(tool);
  if (!resembles) {
    return {
      rule: { kind: 'read', ttl },
      origin: 'annotation',
      label: 'The server says it only reads',
    };
  }
  return {
    rule: { kind: 'pass', ttl },
    origin: 'annotation',
    label: `Only reads, but looks like ${resembles}`,
    reason: { code: 'unrepeatable', detail: `looks like ${resembles}` },
  };
}
