import { z } from 'zod';
import { canonicalJson, digestOf, isObject, type JsonObject } from '../../text/json.ts';

const MAX_ARGUMENTS = 12;
const MAX_VALUE_LENGTH = 1000;

const valueSourceSchema = z.object({
  from: z.enum(['result', 'arguments']),
  /** Set if the value comes from the latest call to this tool, rather than from the call that the pattern follows. */
  tool: z.string().optional(),
  path: z.string(),
  /** The name of a piece of the value, such as `URL segment 2`. */
  part: z.string().optional(),
  /** The path of an argument that holds a folder. The value is a file name, which is joined to that folder. */
  within: z.string().optional(),
  /** Constant text before and after the value, as in `parent = KEY`. */
  around: z.tuple([z.string(), z.string()]).optional(),
  as: z.enum(['text', 'number']),
  /** The argument is the list of all the values, rather than each in turn. */
  all: z.literal(true).optional(),
});

const sourceSchema = z.union([
  valueSourceSchema,
  z.object({ from: z.literal('recent') }),
  z.object({ from: z.literal('constant'), value: z.unknown() }),
]);

export const patternSchema = z.object({
  after: z.string(),
  tool: z.string(),
  /** The private token that its constants came from. */
  partition: z.string().optional(),
  arguments: z.array(
    z.object({ place: z.array(z.union([z.string(), z.number()])), source: sourceSchema }),
  ),
});

/** "After a call to `after`, `tool` is called with arguments from these sources." */
export type Pattern = z.output<typeof patternSchema>;
export type Source = z.output<typeof sourceSchema>;
export type ValueSource = z.output<typeof valueSourceSchema>;

/** One value among a call's arguments. `place` is such as `['filter', 'ids', 0]`. */
export interface Argument {
  place: (string | number)[];
  value: unknown;
}

export function idOfPattern(pattern: Pattern): string {
  return digestOf(pattern).slice(0, 16);
}

export function hasConstant(pattern: Pattern): boolean {
  return pattern.arguments.some(({ source }) => source.from === 'constant' || 'around' in source);
}

/**
 * Flattens arguments into their values. A list of several items counts as one value. Returns undefined if there are too
 * many values, or one is too long.
 */
export function argumentsIn(args: JsonObject): Argument[] | undefined {
  const found = Object.keys(args)
    .toSorted()
    .flatMap((name) => valuesIn(args[name], [name]));
  return found.length <= MAX_ARGUMENTS &&
    found.every(
      ({ place, value }) =>
        !place.includes('__proto__') &&
        !(Array.isArray(value) && value.length > MAX_VALUE_LENGTH) &&
        canonicalJson(value).length <= MAX_VALUE_LENGTH,
    )
    ? found
    : undefined;
}

/** The reverse of `argumentsIn`. */
export function argumentsFrom(found: Argument[]): JsonObject {
  const args: JsonObject = {};
  for (const { place, value } of found) {
    let holder: object = args;
    for (const [index, key] of place.entries()) {
      const next = place[index + 1];
      const held: unknown = Object.hasOwn(holder, key) ? Reflect.get(holder, key) : undefined;
      const own = next === undefined ? value : (held ?? (typeof next === 'number' ? [] : {}));
      Reflect.set(holder, key, own);
      if (typeof own === 'object' && own) holder = own;
    }
  }
  return args;
}

function valuesIn(value: unknown, place: Argument['place']): Argument[] {
  if (place.length < 5 && Array.isArray(value) && value.length === 1)
    return valuesIn(value[0], [...place, 0]);
  // The order of the members within an argument is part of the call's key, so a prefetch has to keep it.
  const names = place.length < 5 && isObject(value) ? Object.keys(value) : [];
  return isObject(value) && names.length > 0
    ? names.flatMap((name) => valuesIn(value[name], [...place, name]))
    : [{ place, value }];
}
