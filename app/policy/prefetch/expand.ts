import { parseJson, type JsonObject } from '../../text/json.ts';
import { keyOfCall, type Conversation, type Step } from './conversation.ts';
import type { Leaf } from './leaves.ts';
import { partsOf } from './parts.ts';
import { argumentsFrom, type Pattern, type Source, type ValueSource } from './pattern.ts';

const MAX_CANDIDATES = 40;
const MAX_LEAVES_READ = 200;

/** A call that a pattern proposes. */
export interface Candidate {
  key: string;
  arguments: JsonObject;
  /** The flags or status, such as `open=true`, that set the candidate's record apart from the others in its list. */
  trait?: string;
}

interface Value extends Pick<Leaf, 'items'> {
  value: unknown;
}

/** The calls that a pattern proposes after a step, in the order of the step's result. */
export function expand(pattern: Pattern, step: Step, conversation: Conversation): Candidate[] {
  const columns = pattern.arguments.map(({ place, source }) =>
    valuesOf(source, String(place), step, conversation),
  );
  if (columns.some((values) => values.length === 0)) return [];
  const longest = columns.reduce<Value[]>(
    (most, values) => (values.length > most.length ? values : most),
    [],
  );
  const traits = traitsOf(longest.slice(0, MAX_CANDIDATES), step);
  const candidates = new Map<string, Candidate>();
  for (let row = 0; row < Math.max(1, longest.length) && candidates.size < MAX_CANDIDATES; row++) {
    const args = argumentsFrom(
      pattern.arguments.map(({ place }, column) => {
        const values = columns[column] ?? [];
        const own = values.length === longest.length ? values[row] : nearest(values, longest[row]);
        return { place, value: own?.value };
      }),
    );
    const key = keyOfCall(pattern.tool, args);
    candidates.set(key, { key, arguments: args, trait: traits[row] });
  }
  return [...candidates.values()];
}

function traitsOf(values: Value[], { result }: Step): (string | undefined)[] {
  const all = values.map(({ items }) => result.traits.get(items.at(-1)) ?? []);
  const common = new Set(all[0]?.filter((trait) => all.every((own) => own.includes(trait))));
  return all.map((own) => {
    const differing = own.filter((trait) => !common.has(trait));
    const flags = differing.filter((trait) => /=(true|false)$/.test(trait));
    return flags.slice(0, 2).join(' ') || differing[0];
  });
}

/** The texts that a source finds in a step, before any is made a number or a list. */
export function textsOf({ from, path, part, within, around }: ValueSource, step: Step): Leaf[] {
  const leaves = step[from].at(path).slice(0, MAX_LEAVES_READ);
  const found = leaves.flatMap((leaf) =>
    part === undefined
      ? leaf
      : partsOf(leaf).flatMap(([name, text]) => (name === part ? { text, items: leaf.items } : [])),
  );
  if (around) return found.map(({ text, items }) => ({ text: around.join(text), items }));
  if (within === undefined) return found;
  const folder = step.arguments.at(within)[0]?.text.replace(/\/$/, '');
  return folder === undefined
    ? []
    : found.map((own) => ({ ...own, text: `${folder}/${own.text}` }));
}

function valuesOf(source: Source, place: string, step: Step, conversation: Conversation): Value[] {
  if (source.from === 'constant') return [{ value: source.value, items: [] }];
  if (source.from === 'recent') {
    const { recent } = conversation;
    return recent.has(place) ? [{ value: recent.get(place), items: [] }] : [];
  }
  const origin = source.tool
    ? conversation.steps.findLast(({ tool }) => tool === source.tool)
    : step;
  const values = (origin ? textsOf(source, origin) : []).flatMap(({ text, items }): Value[] => {
    if (source.as === 'text') return [{ value: text, items }];
    return /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text) ? [{ value: parseJson(text), items }] : [];
  });
  if (source.all && values.length > 0)
    return [{ value: values.map(({ value }) => value), items: [] }];
  return source.tool ? values.slice(0, 1) : values;
}

/** Picks the value that is in the same record as `other`, or else in the closest enclosing record. */
function nearest(values: Value[], other: Value | undefined): Value | undefined {
  const shared = ({ items }: Value) =>
    items.filter((item, depth) => other?.items[depth] === item).length;
  return values.reduce((best, own) => (shared(own) > shared(best) ? own : best));
}
