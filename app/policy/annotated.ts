import type { Preset } from '../config/presets/presets.ts';
import type { Kind } from '../config/rule.ts';
import {
  argumentSchemaOf,
  descriptionOf,
  requiredArgumentsOf,
  type Tool,
} from '../protocol/tool.ts';
import { declaresWrite, hintOf } from './annotations.ts';
import { selectorsOf, type CallFinding } from './classifier/calls.ts';
import { classify } from './classifier/classify.ts';
import { liveStateIn } from './classifier/live-state.ts';
import { verbInName } from './classifier/verbs.ts';
import type { Defaults, Source } from './source.ts';

/** A tool's kind by its annotations, checked against what its name and description say. */
export function fromAnnotations(tool: Tool, ttl: number, preset: Preset | undefined): Defaults {
  const fallback = (kind: Kind, source: Omit<Source, 'rule'>, sql?: string) => ({
    fallback: { ...source, rule: { kind, ttl, ...(sql && { sql }) } },
  });
  if (declaresWrite(tool))
    return fallback('write', { origin: 'annotation', label: 'The server says it writes' });
  if (!hintOf(tool, 'readOnlyHint')) {
    const label = 'Nothing says it only reads';
    return fallback('write', { origin: 'default', label, reason: { code: 'unknown' } });
  }
  const read = { origin: 'annotation', label: 'The server says it only reads' } as const;
  const { kind, why } = classify(tool);
  const resembles = liveStateIn(tool);
  const live = preset?.live ?? (kind === 'pass' ? why : resembles && `it looks like ${resembles}`);
  const passing = live ? sourceFor({ kind: 'pass', why: live }) : undefined;
  const sql = sqlArgumentOf(tool);
  // A tool that does not look like a read may act, whatever it is marked as.
  const mayAct = kind === 'write' || (kind === 'unclear' && !live && !sql);
  const acting = mayAct ? sourceFor({ kind: 'write', why }) : undefined;
  // A tool whose argument selects the operation may read in some calls and write in others. Its description covers them
  // all, so each call is judged by its arguments.
  if (selectorsOf(tool).some(({ choices }) => choices.length > 1) && (!acting || !actsByName(tool)))
    return { ...fallback('read', read), caution: passing, withoutSelector: acting };
  if (acting) return fallback('write', acting);
  return passing ? fallback('pass', passing) : fallback('read', read, sql);
}

/** Overrules a `readOnlyHint` with what the classifier has found. */
export function sourceFor({ kind, why }: CallFinding): Source {
  return {
    rule: { kind },
    origin: 'annotation',
    label: `${kind === 'write' ? 'Marked read-only' : 'Only reads'}, but ${why}`,
    reason: { code: kind === 'write' ? 'action' : 'unrepeatable', detail: why },
  };
}

export function sqlArgumentOf(tool: Tool, names = requiredArgumentsOf(tool)): string | undefined {
  return names.find((name) => {
    const about = descriptionOf({ name, ...argumentSchemaOf(tool, name) }) || descriptionOf(tool);
    return (
      /^sql(_?(query|statement))?$/i.test(name) ||
      (/^(query|statement)$/.test(name) &&
        /^[^.]{0,60}\bSQL\b/.test(about) &&
        !/search/i.test(tool.name))
    );
  });
}

/** Whether the name alone shows a write, as in `delete_context`. With `manage_contexts`, an argument decides. */
function actsByName({ name }: Tool): boolean {
  const verb = verbInName(name);
  return verb?.sense === 'acts' && verb.word !== 'manage';
}
