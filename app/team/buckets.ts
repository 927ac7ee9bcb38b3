import { hash } from 'node:crypto';
import type { Rule } from '../config/rule.ts';
import { digestOf } from '../text/json.ts';
import { matchesGlob } from '../text/patterns.ts';

/** The tag by which a clear with this filter finds its entries. */
export function clearingTag(filter: object): string {
  return `larder:clear:${digestOf(filter)}`;
}

/** The names of the Redis counters for these tags. Tags hash into 65,536 buckets, and a collision only costs a miss. */
export function bucketsOf(tags: string[]): string[] {
  return [...new Set(tags.map((tag) => `t:${hash('sha256', tag).slice(0, 4)}`))];
}

/** A digest of the rules that give a server's tags their meaning. */
export function basisOf(rules: Rule[], server: string): string {
  const shaping = rules
    .filter((rule) => matchesGlob(rule.server, server))
    .flatMap(({ tool, when, tags, invalidates, byTable }) =>
      (tags ?? invalidates ?? byTable) ? { tool, when, tags, invalidates, byTable } : [],
    );
  return digestOf(shaping).slice(0, 12);
}
