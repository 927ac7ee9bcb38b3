import type { Kind, Rule } from '../config/rule.ts';
import { selectorsOf } from './classifier/calls.ts';
import { resolve } from './resolve.ts';
import type { Plan } from './plan.ts';

const MAX_CHOICES = 20;

export interface Summary {
  kind: Kind;
  why: string;
  exceptions: string[];
  readable: boolean;
  ttl: number;
  hinted: boolean;
}

/** What becomes of an operation's calls, in general and in the cases that rules single out. */
export function summarise(plan: Plan): Summary {
  const usual = resolve(plan, {});
  const selected = (
    plan.tool && usual.decidedBy.origin !== 'rule' ? selectorsOf(plan.tool) : []
  ).flatMap(({ name, choices }) =>
    choices.slice(0, MAX_CHOICES).map((choice) => ({ [name]: choice })),
  );
  const singledOut = plan.sources.flatMap(({ rule }) => (rule.when ? [rule.when] : []));
  const cases = (singledOut.length > 0 ? singledOut : selected)
    .map((when) => ({ when, ...resolve(plan, when) }))
    .filter(({ kind, ttl }) => kind !== usual.kind || (kind === 'read' && ttl !== usual.ttl));
  const read = [usual, ...cases].find(({ kind }) => kind === 'read');
  return {
    kind: usual.kind,
    why:
      usual.decidedBy.label +
      (usual.sql && usual.kind === 'read' ? ', where its SQL only reads' : ''),
    exceptions: cases.map(
      ({ kind, ttl, when }) =>
        `${kind === 'read' ? `read for ${ttl} s` : kind} when ${describe(when)}`,
    ),
    readable:
      read !== undefined || [usual, ...cases].some(({ decidedBy }) => decidedBy.overruledByTtl),
    ttl: usual.hinted ? 0 : (read?.ttl ?? 0),
    hinted: usual.hinted,
  };
}

function describe(when: NonNullable<Rule['when']>): string {
  return Object.entries(when)
    .map(([name, wanted]) => {
      const choices: unknown[] = Array.isArray(wanted) ? wanted : [wanted];
      return `${name} is ${choices.map((choice) => JSON.stringify(choice)).join(' or ')}`;
    })
    .join(' and ');
}
