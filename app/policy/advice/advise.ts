import { ANY_WRITE } from '../../cache/slot.ts';
import type { Rule } from '../../config/rule.ts';
import { argumentNamesOf, wordsOf, type Tool } from '../../protocol/tool.ts';
import { literalGlob } from '../../text/patterns.ts';
import { recommend } from '../classifier/recommend.ts';
import { resolve } from '../resolve.ts';
import { withFields } from '../edit.ts';
import type { Plan } from '../plan.ts';
import { summarise } from '../summary.ts';
import { replay, type Observation, type Replayed, type Trial, type WriteIds } from './replay.ts';

/** The TTLs to try, in seconds. Of those that save about as many calls as the best, the earliest listed wins. */
const TTLS = [60, 300, 900, 3600, 10];
const ABOUT_AS_MUCH = 0.95;

export interface Planned {
  tool: Tool;
  plan: Plan;
}

interface AdvisedRead extends Omit<Replayed, 'stale'> {
  tool: string;
  calls: number;
  ttl: number;
  tags: string[];
}

/**
 * Advice for one server. The savings assume that all of it is applied: a read that is left out still counts as a write,
 * and invalidates the other reads.
 */
export interface Advice extends Omit<Replayed, 'stale'> {
  reads: AdvisedRead[];
  writes: { tool: string; invalidates: string[] }[];
  /** Tools that were called, are not known to be reads, and are not recommended. */
  withheld: { tool: string; why: string }[];
}

export function isIdArgument(name: string): boolean {
  return /^[\w-]+$/.test(name) && /(^| )(id|ids|uuid|key|slug|number)$/.test(wordsOf(name));
}

/** Whether the tool counts as a write only by default, because no rule, preset or annotation gives its kind. */
export function isUndecided(plan: Plan): boolean {
  return (
    plan.fallback.origin === 'default' &&
    !plan.hinted &&
    plan.sources.every(({ rule }) => !(rule.kind ?? rule.sql))
  );
}

/** Replays what was seen of a server, to find what could have been cached without a stale answer. */
export function advise(operations: Planned[], calls: Observation[], leftOut: string[]): Advice {
  const byTool = Map.groupBy(calls, ({ tool }) => tool);
  const called = operations.filter(({ tool }) => byTool.has(tool.name));
  const withheld: Advice['withheld'] = [];
  let candidates = called
    .filter(({ plan }) => isUndecided(plan))
    .flatMap(({ tool, plan }) => {
      const { kind, why } = recommend(plan.tool ?? tool);
      if (kind !== 'read') withheld.push({ tool: tool.name, why });
      return kind !== 'read' || leftOut.includes(tool.name) ? [] : tool.name;
    });
  const harmless = called
    .filter(({ plan }) => summarise(plan).kind !== 'write' && !resolve(plan, {}).sql)
    .map(({ tool }) => tool.name);
  const isWrite = (tool: string) => !candidates.includes(tool) && !harmless.includes(tool);
  // If the user has set tags by hand, advise no id tags, as the two sets could not be kept consistent.
  const handTagged = operations.some(({ plan }) =>
    plan.sources.some(({ rule }) => !isAdvised(rule)),
  );
  const idsByTool = new Map(
    operations.map(({ tool }) => {
      const seen = byTool.get(tool.name)?.flatMap(({ ids }) => Object.keys(ids)) ?? [];
      return [tool.name, new Set([...seen, ...argumentNamesOf(tool).filter(isIdArgument)])];
    }),
  );
  const idsOf = (tool: string) => idsByTool.get(tool) ?? new Set<string>();
  const writeIds: WriteIds = (tool) => (isWrite(tool) ? [...idsOf(tool)] : undefined);

  for (;;) {
    const writers = called.map(({ tool }) => tool.name).filter(isWrite);
    const shared = (tool: string) =>
      [...idsOf(tool)].filter((id) => {
        const naming = writers.filter((writer) => idsOf(writer).has(id));
        return (
          !handTagged &&
          naming.length > 0 &&
          naming.every((writer) => namesSameThing(calls, id, tool, writer))
        );
      });
    const trials = candidates.map((tool) => bestTrial(calls, tool, shared(tool), writeIds));
    const failed = candidates.filter((_, index) => !trials[index]);
    if (failed.length === 0) {
      const reads = trials
        .flatMap((trial) => trial ?? [])
        .map(({ tool, ttl, id, savedCalls, savedMs }) => ({
          tool,
          ttl,
          savedCalls,
          savedMs,
          calls: byTool.get(tool)?.length ?? 0,
          tags: id === undefined ? [ANY_WRITE] : [`${id}:{${id}}`, id],
        }));
      return {
        reads,
        writes: writesFor(reads, operations, writers, idsOf),
        withheld,
        savedCalls: reads.reduce((sum, { savedCalls }) => sum + savedCalls, 0),
        savedMs: reads.reduce((sum, { savedMs }) => sum + savedMs, 0),
      };
    }
    // The failed candidates remain writes, which changes what the others would save, so replay again without them.
    withheld.push(...failed.map((tool) => ({ tool, why: 'its answers changed within seconds' })));
    candidates = candidates.filter((tool) => !failed.includes(tool));
  }
}

/** The rules with the advice in force. */
export function withAdvice(rules: Rule[], server: string, { reads, writes }: Advice): Rule[] {
  let result = rules;
  for (const { tool, ttl, tags } of reads)
    result = withFields(result, server, tool, { kind: 'read', ttl, tags });
  for (const { tool, invalidates } of writes)
    result = withFields(result, server, tool, { invalidates });
  // A write with `invalidates` stops invalidating every entry. Tag the server's other reads so that
  // it still invalidates them.
  const rest = { server: literalGlob(server), tags: [ANY_WRITE] };
  const missing =
    writes.length > 0 &&
    !result.some((rule) => rule.server === rest.server && !rule.tool && rule.tags);
  return missing ? [...result, rest] : result;
}

function bestTrial(
  calls: Observation[],
  tool: string,
  ids: string[],
  writeIds: WriteIds,
): (Trial & Replayed) | undefined {
  const sound = [undefined, ...ids]
    .flatMap((id) => TTLS.map((ttl) => ({ tool, ttl, id })))
    .map((trial) => ({ ...trial, ...replay(calls, trial, writeIds) }))
    .filter(({ stale }) => stale === 0);
  const most = Math.max(...sound.map(({ savedCalls }) => savedCalls));
  return sound.find(({ savedCalls }) => savedCalls >= most * ABOUT_AS_MUCH);
}

/**
 * Whether a read's and a write's arguments of one name have been seen to name the same things. A value in common
 * may be chance, so the write must also have changed the read's answer for that value.
 */
function namesSameThing(calls: Observation[], id: string, reader: string, writer: string): boolean {
  const valuesOf = (call: Observation) => call.ids[id] ?? [];
  const writtenAt = new Map<string, number>();
  const lastRead = new Map<string | undefined, { place: number; answer?: string }>();
  return calls.some((call, place) => {
    if (call.tool === writer) for (const value of valuesOf(call)) writtenAt.set(value, place);
    if (call.tool !== reader) return false;
    const before = lastRead.get(call.key);
    lastRead.set(call.key, { place, answer: call.answer });
    return (
      before !== undefined &&
      before.answer !== call.answer &&
      valuesOf(call).some((value) => (writtenAt.get(value) ?? -1) > before.place)
    );
  });
}

/** Advice tags a read with `ID:{ID}` and `ID`. This gives that `ID`. */
function idIn([first, second]: string[] = []): string | undefined {
  return first === `${second}:{${second}}` ? second : undefined;
}

function isAdvised({ when, tags, invalidates, byTable }: Rule): boolean {
  return (
    !byTable &&
    !(when && invalidates) &&
    (!tags || tags.includes(ANY_WRITE) || idIn(tags) !== undefined)
  );
}

/**
 * The `invalidates` tags to advise for each write. If a write takes the id argument that a read is tagged by, it
 * invalidates that tag for the value of each of its id arguments, since a transfer, say, names two accounts. If it does
 * not take that argument, or has not been seen beside the read, it invalidates all of the read's entries.
 */
function writesFor(
  reads: AdvisedRead[],
  operations: Planned[],
  writers: string[],
  idsOf: (tool: string) => Set<string>,
): Advice['writes'] {
  const added = reads.flatMap(({ tags }) => idIn(tags) ?? []);
  const earlier = operations.flatMap(({ plan }) =>
    plan.sources.flatMap(({ rule }) => idIn(rule.tags) ?? []),
  );
  return operations.flatMap(({ tool: { name }, plan }) => {
    const own = idsOf(name);
    const { invalidates } = resolve(plan, {});
    const narrowed = invalidates
      ? added.length > 0
      : writers.includes(name) && added.some((id) => own.has(id));
    if (!narrowed) return [];
    const labels = (invalidates ? added : [...added, ...earlier]).flatMap((id) =>
      own.has(id) && writers.includes(name) && !earlier.includes(id)
        ? [...own].map((name) => `${id}:{${name}}`)
        : id,
    );
    return { tool: name, invalidates: [...new Set([...(invalidates ?? []), ...labels])] };
  });
}
