import type { Kind } from '../config/rule.ts';
import { argumentSchemaOf } from '../protocol/tool.ts';
import { textsIn, type JsonObject } from '../text/json.ts';
import { sourceFor } from './annotated.ts';
import { classifyCall, classifyPlaces, selectorsOf } from './classifier/calls.ts';
import { unlocatedFiles } from './classifier/local-reads.ts';
import { verbInName } from './classifier/verbs.ts';
import type { Plan } from './plan.ts';
import type { Source } from './source.ts';

const CHANGING: Source = {
  rule: { kind: 'pass' },
  origin: 'default',
  label: 'A check found that its answer had changed without a write, so it may be polled',
  reason: { code: 'changing' },
  overruledByTtl: true,
};

interface SoFar {
  kind: Kind;
  decidedBy: Source;
  trusted: boolean;
  guessesFiles: boolean;
}

/**
 * What makes one call a write or a pass although its tool is a read, if anything does. `namedByTtl` means that the user
 * has set a TTL in a rule that names this tool exactly. That overrides a suspicion that the tool reports live state,
 * but never a finding that the call writes.
 */
export function overrideOf(
  plan: Plan,
  { kind, decidedBy, trusted, guessesFiles }: SoFar,
  args: JsonObject,
  namedByTtl: boolean,
): Source | undefined {
  const { tool } = plan;
  if (!tool || kind === 'write') return undefined;
  const annotated = decidedBy.origin === 'annotation';
  const selected =
    annotated && plan.withoutSelector
      ? selectorsOf(tool).flatMap(
          ({ name }) => args[name] ?? argumentSchemaOf(tool, name).default ?? [],
        )
      : undefined;
  if (selected?.length === 0) return plan.withoutSelector;
  const judge = annotated ? classifyCall : decidedBy.origin === 'preset' && classifyPlaces;
  const finding = judge && judge(tool, args);
  if (finding && (finding.kind === 'write' || kind === 'read')) return sourceFor(finding);
  if (selected && !textsIn(selected).some((choice) => verbInName(choice)?.sense === 'reads'))
    return plan.withoutSelector;
  if (kind === 'pass' || namedByTtl) return undefined;

  if (annotated && plan.caution) return { ...plan.caution, overruledByTtl: true };
  const unlocated = plan.local && guessesFiles && unlocatedFiles(tool, args);
  if (unlocated) {
    return {
      rule: { kind: 'pass' },
      origin: 'default',
      label: `Only reads, but ${unlocated}`,
      reason: { code: 'unprovable', detail: unlocated },
      overruledByTtl: true,
    };
  }
  return plan.changing && !trusted ? CHANGING : undefined;
}
