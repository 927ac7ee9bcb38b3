import {
  argumentNamesOf,
  argumentSchemaOf,
  descriptionOf,
  wordsOf,
  type Tool,
} from '../../protocol/tool.ts';
import { isPrivateUrl } from '../../runtime/addresses.ts';
import { memoize } from '../../runtime/memoize.ts';
import { isObject, textsIn, type JsonObject } from '../../text/json.ts';
import { liveStateInName } from './live-state.ts';
import { verbInName } from './verbs.ts';

/** A finding that one call's arguments make it a write or a pass, rather than a read. */
export interface CallFinding {
  kind: 'write' | 'pass';
  why: string;
}

/** Names of arguments that always select an operation. Those in `WEAK_SELECTOR` only sometimes do. */
const SELECTOR =
  /^(sub ?)?(action|operation|op|command|cmd|verb)( (type|name|id))?$|^(tool|function) name$/;
const WEAK_SELECTOR = /^((http|request) )?(method|mode)$/;
/** As the value of `mode` or `method`, these verbs name a way to search or to present results, not a write. */
const MANNER =
  /^(select|scale|fill|use|skip|join|fix|sync|duplicate|merge|index|stage|type|tag|label|link)$/;
const ACTING_FLAG =
  /^((auto|and|also|should|force) )?(ack|acknowledge|activate|apply|archive|bring|clear|commit|consume|create|delete|dequeue|download|fix|install|mark|overwrite|persist|pop|publish|purge|renew|reset|rotate|save|send|set|store|switch|update|write)\b/;
const FILTER_FLAG = /\b(is ?null|exists|only)$/;
const FRESH_FLAG =
  /^((force )?(refresh|reload)|no cache|(skip|bypass) cache|fresh|follow|watch|wait|live)$/;
const OUTPUT =
  /^(out|output|save|dest|destination|download|export|local|write) ?(to )?(path|file|file ?name|file path|dir|directory|folder)$|^(save|write|export|download|output) (to|as|location|uri)$|^(output|save|export|download) \w+ (path|file|dir)$/;
const PLACE = /\b(path|file|file ?name|dir|directory|folder|output|out|dest|destination|target)$/;
const FILE_NAME = /^[\w./\\-]+\.[a-z\d]{2,4}$/i;
const PATH_START = /^(~?\/|\.\.?[/\\]|[a-z]:\\)/i;
const SAYS_SAVED =
  /\b(save[sd]?|saving|writ(e|es|ten)) (\w+ ){0,6}(to|into|in|as)\b|\bto (save|write)\b/i;
const WRITING_QUERY =
  /(^|[;}\n])[ \t]{0,40}(mutation\b[^{\n]{0,200}\{|insert\s+into\b|update\s+\S+\s+set\b|delete\s+from\b|(create|drop|alter|truncate)\s+(table|index|view|schema|database)\b|use\s+\w+\s*(;|$)|set\s+[\w.]+\s*(=|to\b))|\b(create|merge)\s*\(\w*:|\)\s+(detach\s+)?delete\s+\w|\)\s+set\s+\w+\./i;

/** The arguments that pick what the tool does, each with the values that its schema lists. */
export const selectorsOf = memoize((tool: Tool): { name: string; choices: string[] }[] =>
  argumentNamesOf(tool).flatMap((name) => {
    const words = wordsOf(name);
    const choices = textsIn(argumentSchemaOf(tool, name).enum);
    const acts = choices.some((choice) => bySelector(tool, name, choice)?.kind === 'write');
    return SELECTOR.test(words) ||
      offersReadAndAct(tool, name) ||
      (WEAK_SELECTOR.test(words) && (acts || /method/.test(words)))
      ? { name, choices }
      : [];
  }),
);

/** An argument in the tool's schema with which a call would change something. */
export function actingArgumentOf(tool: Tool): string | undefined {
  return argumentNamesOf(tool).find((name) => {
    const schema = argumentSchemaOf(tool, name);
    const values = schema.type === 'boolean' ? [true] : [...textsIn(schema.enum)];
    return (
      isOutput(tool, name, '') ||
      values.some((value) => byArgument(tool, name, value)?.kind === 'write')
    );
  });
}

/**
 * Checks whether a call's arguments make it a write or a pass. Nested objects are checked too, and so is the default
 * value of an omitted selector (an argument that selects the operation).
 */
export function classifyCall(tool: Tool, args: JsonObject): CallFinding | undefined {
  const defaults = selectorsOf(tool).flatMap(({ name }) =>
    (args[name] ?? undefined) === undefined
      ? [[name, argumentSchemaOf(tool, name).default] as const]
      : [],
  );
  const findings = [...membersOf(args, 2), ...defaults].flatMap(
    ([name, value]) => byArgument(tool, name, value) ?? [],
  );
  return findings.find(({ kind }) => kind === 'write') ?? findings[0] ?? privateUrlIn(args);
}

/** The checks of `classifyCall` that apply even to a preset's reads: output paths and private network addresses. */
export function classifyPlaces(tool: Tool, args: JsonObject): CallFinding | undefined {
  const output = Object.entries(args).find(
    ([name, value]) => typeof value === 'string' && value && isOutput(tool, name, value),
  );
  return output ? outputFinding(output[0]) : privateUrlIn(args);
}

function membersOf(value: unknown, depth: number): (readonly [string, unknown])[] {
  if (Array.isArray(value))
    return value.slice(0, 100).flatMap((element) => membersOf(element, depth));
  if (!isObject(value) || depth === 0) return [];
  return Object.entries(value).flatMap(([name, own]) => [
    [name, own] as const,
    // In a filter, `op: "eq"` and `action: "delete"` describe what to look for.
    ...(/filter|where|condition|query|match/i.test(name) ? [] : membersOf(own, depth - 1)),
  ]);
}

function byArgument(tool: Tool, name: string, value: unknown): CallFinding | undefined {
  const words = wordsOf(name.slice(0, 100));
  if (
    (value === true && ACTING_FLAG.test(words) && !FILTER_FLAG.test(words)) ||
    (value === false && /^(dry run|peek)$/.test(words))
  )
    return { kind: 'write', why: `its “${name}” is ${value}` };
  if (
    (value === true && FRESH_FLAG.test(words)) ||
    (value === false && /^(use )?cached?$/.test(words))
  )
    return { kind: 'pass', why: `its “${name}” is ${value}` };
  if (typeof value === 'number' && value > 0 && /^wait( (for|seconds|secs|ms|time))?$/.test(words))
    return { kind: 'pass', why: `it waits, by its “${name}”` };
  if (Array.isArray(value) && SELECTOR.test(words.replace(/s$/, '')))
    return value
      .map((own) =>
        typeof own === 'string' ? bySelector(tool, name.replace(/s$/, ''), own) : undefined,
      )
      .find((found) => found?.kind === 'write');
  if (typeof value !== 'string' || !value) return undefined;
  if (isOutput(tool, name, value)) return outputFinding(name);
  if (
    /^(query|statement|sql|cypher|graphql|document)$/.test(words) &&
    WRITING_QUERY.test(value) &&
    !/search/i.test(tool.name)
  )
    return { kind: 'write', why: `its “${name}” changes data` };
  return bySelector(tool, name, value);
}

function bySelector(tool: Tool, name: string, value: string): CallFinding | undefined {
  const words = wordsOf(name.slice(0, 100));
  const always = SELECTOR.test(words) || offersReadAndAct(tool, name);
  if (!always && !WEAK_SELECTOR.test(words)) return undefined;
  const shown = value.length > 40 || /\s/.test(value) ? 'a command line' : `“${value}”`;
  const why = `its “${name}” is ${shown}`;
  if (!shown.startsWith('“')) return always ? { kind: 'write', why } : undefined;
  const verb = verbInName(value);
  if (verb?.sense.startsWith('acts') && (always || !MANNER.test(verb.word)))
    return { kind: 'write', why };
  if (liveStateInName(value) || verb?.sense === 'produces') return { kind: 'pass', why };
  // An unknown value is taken for a filter if the tool's name reads, as `list_events` does, and otherwise for a write.
  return always && !verb && verbInName(tool.name)?.sense !== 'reads'
    ? { kind: 'write', why }
    : undefined;
}

/**
 * Whatever its name, an argument selects an operation if its enum has both a read and a write, such
 * as `list` and `use`.
 */
function offersReadAndAct(tool: Tool, name: string): boolean {
  const senses = textsIn(argumentSchemaOf(tool, name).enum)
    .slice(0, 100)
    .map((choice) => verbInName(choice));
  return (
    verbInName(tool.name)?.sense !== 'reads' &&
    senses.some((verb) => verb?.sense === 'reads') &&
    senses.some((verb) => verb?.sense === 'acts')
  );
}

function isOutput(tool: Tool, name: string, value: string): boolean {
  const verdict = outputVerdictsOf(tool).get(name) ?? outputVerdict(tool, name);
  return typeof verdict === 'boolean' ? verdict : verdict.some((shape) => shape.test(value));
}

/** Reading each tool's schema once, and not at each call, makes a hit about 5% quicker. */
const outputVerdictsOf = memoize(
  (tool: Tool) => new Map(argumentNamesOf(tool).map((name) => [name, outputVerdict(tool, name)])),
);

/** Whether an argument names a file to write. Where that depends on its value, the shapes of value that do. */
function outputVerdict(tool: Tool, name: string): boolean | RegExp[] {
  const words = wordsOf(name.slice(0, 100));
  if (OUTPUT.test(words)) return true;
  if (!PLACE.test(words)) return false;
  if (
    /^target (path|dir|directory|folder)$/.test(words) &&
    verbInName(tool.name)?.sense !== 'reads'
  )
    return true;
  if (SAYS_SAVED.test(descriptionOf({ name, ...argumentSchemaOf(tool, name) }).slice(0, 200)))
    return true;
  if (/^out(put)?$/.test(words)) return [FILE_NAME, PATH_START];
  return /^dest(ination)?$/.test(words) && [PATH_START];
}

function outputFinding(name: string): CallFinding {
  return { kind: 'write', why: `it saves to its “${name}”` };
}

function privateUrlIn(args: JsonObject): CallFinding | undefined {
  return textsIn(args).some(isPrivateUrl)
    ? { kind: 'pass', why: 'it reads an address on this computer or its network' }
    : undefined;
}
