import { wordsOf } from '../../protocol/tool.ts';
import { canonicalJson } from '../../text/json.ts';
import { keyOfCall, type Conversation, type ObservedCall, type Step } from './conversation.ts';
import { expand, textsOf } from './expand.ts';
import { scalarText } from './read-leaves.ts';
import { partsOf } from './parts.ts';
import { lastNameOf } from './paths.ts';
import {
  argumentsIn,
  type Argument,
  type Pattern,
  type Source,
  type ValueSource,
} from './pattern.ts';

const MAX_SOURCES = 100;
const SOURCES_PER_STEP = 4;
const COMBINATIONS_TRIED = 16;
const PATTERNS_PER_STEP = 3;
/** Splitting a value into its parts is the costly step, and a short argument is found in very many. */
const MAX_VALUES_SPLIT = 60;

/** A possible source of one argument. The less likely it is to hold next time, the higher its cost. */
interface Option {
  source: Source;
  cost: number;
}

/** Finds the patterns that would have proposed this read after one of the conversation's steps. */
export function explain(
  call: ObservedCall,
  conversation: Conversation,
  mayBeConstant: (argument: Argument) => boolean,
): { pattern: Pattern; step: Step }[] {
  const found = argumentsIn(call.arguments);
  if (!found) return [];
  const key = keyOfCall(call.tool, call.arguments);
  const steps = conversation.steps.toReversed();
  const inSteps = found.map((own) => {
    const whole = new Map(steps.map((step) => [step, optionsIn(step, own)]));
    if ([...whole.values()].some(({ length }) => length > 0)) return whole;
    return new Map(steps.map((step) => [step, optionsWithin(step, own, mayBeConstant)]));
  });
  const elsewhere = found.map((own, index): Option[] => [
    ...(canonicalJson(conversation.recent.get(String(own.place))) === canonicalJson(own.value)
      ? [{ source: { from: 'recent' as const }, cost: 1 }]
      : []),
    ...(mayBeConstant(own)
      ? [{ source: { from: 'constant' as const, value: own.value }, cost: 2 }]
      : []),
    ...optionsInOtherCalls(steps, inSteps[index]),
  ]);

  const explained = new Set<string>();
  return steps.flatMap((step, age) => {
    if (explained.has(step.tool)) return [];
    const options = found.map((_own, index) => [
      ...(inSteps[index]?.get(step) ?? []),
      ...(elsewhere[index] ?? []).filter(
        ({ source }) => !('tool' in source) || source.tool !== step.tool,
      ),
    ]);
    const patterns = cheapest(options)
      // A pattern that takes no argument from its step is allowed only if that step is the most recent call.
      .filter((sources) => age === 0 || sources.some(isFromStep))
      .map((sources): Pattern => ({
        after: step.tool,
        tool: call.tool,
        arguments: sources.map((source, index) => ({ place: found[index]?.place ?? [], source })),
      }))
      .values()
      .filter((pattern) => expand(pattern, step, conversation).some((own) => own.key === key))
      .take(PATTERNS_PER_STEP)
      .toArray();
    if (patterns.length > 0) explained.add(step.tool);
    return patterns.map((pattern) => ({ pattern, step }));
  });
}

/** Whether the value comes from the call that the pattern follows. */
export function isFromStep(source: Source): source is ValueSource {
  return 'path' in source && source.tool === undefined;
}

/** Sources in the latest call to another tool, at a path with a single value, such as the login that `get_me` gave. */
function optionsInOtherCalls(steps: Step[], inSteps: Map<Step, Option[]> | undefined): Option[] {
  return steps
    .filter((step) => steps.find(({ tool }) => tool === step.tool) === step)
    .flatMap((step) =>
      (inSteps?.get(step) ?? [])
        .flatMap(({ source, cost }) =>
          isFromStep(source) && new Set(textsOf(source, step).map(({ text }) => text)).size === 1
            ? { source: { ...source, tool: step.tool }, cost: cost + 2.5 }
            : [],
        )
        .slice(0, 1),
    );
}

function optionsIn(step: Step, { place, value }: Argument): Option[] {
  const list: unknown[] | undefined = Array.isArray(value) ? value : undefined;
  const first = list ? list[0] : value;
  const text = scalarText(first);
  if (!text) return [];
  const as = typeof first === 'string' ? 'text' : 'number';
  const name = wordsOf(String(place.findLast((key) => typeof key === 'string')));
  const wanted = String(list?.map(scalarText));
  return sourcesOf(text, step)
    .slice(0, MAX_SOURCES)
    .map((own): ValueSource => ({ ...own, as, ...(list && { all: true }) }))
    .filter((source) => !list || String(textsOf(source, step).map((own) => own.text)) === wanted)
    .map((source) => ({ source, cost: costOf(source, name, text) }))
    .toSorted((a, b) => a.cost - b.cost)
    .slice(0, SOURCES_PER_STEP);
}

/** Sources for an argument that embeds one of the step's values in constant text, such as `refs/pull/12/head`. */
function optionsWithin(
  step: Step,
  { place, value }: Argument,
  mayBeConstant: (argument: Argument) => boolean,
): Option[] {
  if (typeof value !== 'string') return [];
  const isEdge = (character = '') => !/[\p{L}\d]/u.test(character);
  const inside = (['result', 'arguments'] as const).flatMap((from) =>
    [...step[from].byPath].flatMap(([path, leaves]) => {
      const text = leaves.find((own) => own.text.length > 1 && value.includes(own.text))?.text;
      return text === undefined ? [] : { from, path, text };
    }),
  );
  const [longest] = inside.toSorted((a, b) => b.text.length - a.text.length);
  if (!longest) return [];
  const { from, path, text } = longest;
  const at = value.indexOf(text);
  const around: [string, string] = [value.slice(0, at), value.slice(at + text.length)];
  return isEdge(around[0].at(-1)) && isEdge(around[1][0]) && mayBeConstant({ place, value: around })
    ? [{ source: { from, path, around, as: 'text' }, cost: 2 }]
    : [];
}

function sourcesOf(text: string, step: Step): Omit<ValueSource, 'as'>[] {
  const targets: { text: string; within?: string }[] = [{ text }];
  for (const [within, [leaf]] of step.arguments.byPath) {
    const folder = `${leaf?.text.replace(/\/$/, '')}/`;
    if (text.startsWith(folder)) targets.push({ text: text.slice(folder.length), within });
  }
  const sources = new Map<string, Omit<ValueSource, 'as'>>();
  const add = (source: Omit<ValueSource, 'as'>) =>
    sources.set([source.from, source.path, source.part, source.within].join('\n'), source);
  let split = 0;
  for (const { text: target, within } of targets) {
    // The last group of a UUID is the same with and without dashes.
    const ending = target.slice(-12);
    for (const from of ['arguments', 'result'] as const)
      for (const [path, leaves] of step[from].byPath)
        for (const leaf of leaves) {
          if (leaf.text === target) add({ from, path, within });
          else if (
            (from === 'arguments' || leaf.text.includes(ending)) &&
            split++ < MAX_VALUES_SPLIT
          )
            for (const [part, own] of partsOf(leaf))
              if (own === target && (from === 'arguments' || part !== 'next number'))
                add({ from, path, part, within });
        }
  }
  return [...sources.values()];
}

function costOf({ from, path, part }: ValueSource, name: string, text: string): number {
  const field = wordsOf(lastNameOf(path)).replace(/s$/, '');
  const isNamedAlike = field !== '' && ` ${name} `.includes(` ${field} `);
  return (
    (from === 'arguments' ? 0 : 0.2) +
    (isNamedAlike ? 0 : 0.7) +
    (part === undefined ? 0 : 1) +
    (path.includes('**') ? 0.3 : 0) +
    // A short value may well be equal by chance.
    (text.length < 3 && !isNamedAlike ? 2 : 0)
  );
}

/** The cheapest ways to take one option for each argument. */
function cheapest(options: Option[][]): Source[][] {
  let best: { sources: Source[]; cost: number }[] = [{ sources: [], cost: 0 }];
  for (const choices of options)
    best = best
      .flatMap(({ sources, cost }) =>
        choices.map((own) => ({ sources: [...sources, own.source], cost: cost + own.cost })),
      )
      .toSorted((a, b) => a.cost - b.cost)
      .slice(0, COMBINATIONS_TRIED);
  return best.map(({ sources }) => sources);
}
