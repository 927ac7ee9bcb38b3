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
