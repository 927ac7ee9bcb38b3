import { isDeepStrictEqual } from 'node:util';
import type { Rule } from '../config/rule.ts';
import { canonicalJson, isObject, type JsonObject } from '../text/json.ts';
import { matchesGlob } from '../text/patterns.ts';

/** Whether a rule matches this server and tool, ignoring its `when`. */
export function concerns(rule: Rule, server: string, tool: string): boolean {
  return matchesGlob(rule.server, server) && matchesGlob(rule.tool, tool);
}

export function matchesArguments(rule: Rule, args: JsonObject): boolean {
  return Object.entries(rule.when ?? {}).every(([name, wanted]) => {
    const value = argumentAt(args, name);
    if (value === undefined) return false;
    const actual = canonicalJson(value);
    const choices: unknown[] = Array.isArray(wanted) ? [wanted, ...wanted] : [wanted];
    return choices.some((choice) => canonicalJson(choice) === actual);
  });
}

/** The argument of that name, or else the one that a dotted path leads to. */
export function argumentAt(args: JsonObject, path: string): unknown {
  if (Object.hasOwn(args, path)) return args[path];
  return path
    .split('.')
    .reduce<unknown>(
      (value, step) => (isObject(value) && Object.hasOwn(value, step) ? value[step] : undefined),
      args,
    );
}

/** The arguments with the one at `path` replaced by `value`. Pass `undefined` to leave that argument out. */
export function withArgument(args: JsonObject, path: string, value: unknown): JsonObject {
  if (Object.hasOwn(args, path)) return { ...args, [path]: value };
  const [step = '', ...rest] = path.split('.');
  const inner = Object.hasOwn(args, step) ? args[step] : undefined;
  return isObject(inner) ? { ...args, [step]: withArgument(inner, rest.join('.'), value) } : args;
}

/** For each rule, its fields that never apply, each with the index of the earlier rule that sets it for all the same calls. */
export function hiddenFieldsOf(rules: Rule[]): Record<string, number>[] {
  const covers = (glob: string | undefined, other = '*') =>
    glob === other || matchesGlob(glob, other.replace(/\\(.)/g, '$1'));
  return rules.map(({ server, tool, when, ...fields }, index) => {
    const isHiding = (earlier: Rule) =>
      covers(earlier.server, server) &&
      covers(earlier.tool, tool) &&
      (!earlier.when || isDeepStrictEqual(earlier.when, when));
    const hiders = Object.keys(fields).map(
      (field) =>
        [
          field,
          rules.slice(0, index).findIndex((earlier) => field in earlier && isHiding(earlier)),
        ] as const,
    );
    return Object.fromEntries(hiders.filter(([, by]) => by >= 0));
  });
}
