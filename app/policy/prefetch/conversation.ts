import type { Kind } from '../../config/rule.ts';
import { argumentsJson, type JsonObject } from '../../text/json.ts';
import { Leaves } from './leaves.ts';
import { leavesOfArguments, leavesOfResult } from './read-leaves.ts';
import { argumentsIn } from './pattern.ts';

const KEPT_STEPS = 12;
/** Limits the steps per tool, so that a run of calls to one tool cannot evict the list result that they iterate over. */
const KEPT_PER_TOOL = 3;
const KEPT_MS = 10 * 60_000;
const KEPT_KEYS = 300;
/** The same read again within this time, with no write between, may be an agent waiting for a change. */
const REPEAT_MS = 120_000;

/** A finished call. */
export interface ObservedCall {
  tool: string;
  arguments: JsonObject;
  kind: Kind;
  /** Absent if the call failed, or its result is too large to read. */
  result?: JsonObject;
  /** In milliseconds, by a clock that never goes back. */
  at: number;
}

/** A call whose values later calls may take their arguments from. */
export interface Step {
  /** The tool's name, plus the operation if an argument selects one: `issue_read (get_comments)`. */
  tool: string;
  key: string;
  at: number;
  arguments: Leaves;
  result: Leaves;
}

export function keyOfCall(tool: string, args: JsonObject): string {
  return `${tool} ${argumentsJson(args)}`;
}

/** The `tool` of a call's step. */
export function stepNameOf(call: ObservedCall): string {
  const { method, action, operation } = call.arguments;
  const selected = [method, action, operation].find(
    (own): own is string => typeof own === 'string' && /^[a-z_-]{1,40}$/i.test(own),
  );
  return selected ? `${call.tool} (${selected})` : call.tool;
}

export function stepOf(call: ObservedCall): Step {
  return {
    tool: stepNameOf(call),
    key: keyOfCall(call.tool, call.arguments),
    at: call.at,
    arguments: leavesOfArguments(call.arguments),
    result: call.result ? leavesOfResult(call.result) : new Leaves(),
  };
}

/** One client's latest calls to one server. It is held in memory only. */
export class Conversation {
  /** Oldest first. */
  steps: Step[] = [];
  /** The last value of each argument, by its path, in a call to any tool. */
  readonly recent = new Map<string, unknown>();
  readonly #reads = new Map<string, { at: number; writes: number }>();
  #writes = 0;

  /** Returns `repeat` for a read that was just made, and `again` for one made before a write or long ago. */
  historyOf(key: string, now: number): 'new' | 'again' | 'repeat' {
    const read = this.#reads.get(key);
    if (!read || now - read.at > KEPT_MS) return 'new';
    return read.writes === this.#writes && now - read.at < REPEAT_MS ? 'repeat' : 'again';
  }

  forgetOld(now: number): void {
    this.steps = this.steps.filter(({ at }) => now - at <= KEPT_MS);
  }

  add(call: ObservedCall, step: Step): void {
    if (call.kind === 'write') this.#writes++;
    else setLatest(this.#reads, step.key, { at: call.at, writes: this.#writes });
    if (!call.result) return;
    for (const { place, value } of argumentsIn(call.arguments) ?? [])
      setLatest(this.recent, String(place), value);
    const displaced = this.steps.filter(({ tool }) => tool === step.tool).at(-KEPT_PER_TOOL);
    this.steps = [...this.steps.filter((own) => own !== displaced), step].slice(-KEPT_STEPS);
  }
}

function setLatest<Value>(map: Map<string, Value>, key: string, value: Value): void {
  map.delete(key);
  map.set(key, value);
  if (map.size > KEPT_KEYS) map.delete(map.keys().next().value ?? '');
}
