import { z } from 'zod';
import { validate } from '../config/validate.ts';
import { count } from '../config/values.ts';
import type { Party } from '../gateway/named-calls.ts';
import type { Grant, SendOptions } from '../protocol/caller.ts';
import type { CacheStatus, Source } from '../protocol/messages.ts';
import type { Tool } from '../protocol/tool.ts';
import { isObject, type JsonObject } from '../text/json.ts';

const ANNOTATIONS = {
  reads: { readOnlyHint: true, openWorldHint: false },
  /** Changes something, but destroys no data. */
  adjusts: { readOnlyHint: false, destructiveHint: false, openWorldHint: false },
  /** May overwrite or delete. */
  writes: { readOnlyHint: false, destructiveHint: true, openWorldHint: false },
  /** Calls other tools, which may do anything. */
  calls: { readOnlyHint: false, destructiveHint: true, openWorldHint: true },
};

export type Context = Party &
  Pick<SendOptions, 'onProgress' | 'transaction'> & {
    grant: Grant;
    /** Says that the tool's answer repeats another call's result. */
    repeats?: (source: Source) => void;
  };

/** A tool's answer as text with its own cache status. Any other return value of a tool is sent as JSON. */
export class TextAnswer {
  readonly text: string;
  readonly cacheStatus: CacheStatus;
  readonly isError: boolean;
  /** Sent in a second content block, so that the first keeps the format that programs parse. */
  readonly details: JsonObject | string | undefined;

  constructor(
    text: string,
    cacheStatus: CacheStatus,
    isError = false,
    details?: JsonObject | string,
  ) {
    this.details = details;
    this.text = text;
    this.cacheStatus = cacheStatus;
    this.isError = isError;
  }
}

export interface BuiltInTool {
  name: string;
  effect: keyof typeof ANNOTATIONS;
  /** The tool is listed on `/mcp` even if its toolset's `listAll` is off. */
  listedByDefault?: boolean;
  /** Whether a call with these arguments changes nothing but stored values. */
  transactional?(args: JsonObject): boolean;
  define(): Tool;
  /** Returns a report, which is sent as JSON, or else `TextAnswer`. A `Refusal` is sent as an error. */
  run(args: JsonObject, context: Context): unknown;
}

/** Unknown arguments are refused, as a misspelt filter would widen what a call takes. */
export function builtInTool<Shape extends z.ZodRawShape>(
  tool: Omit<BuiltInTool, 'define' | 'run'> & {
    description: string;
    input: Shape;
    run(args: z.output<z.ZodObject<Shape>>, context: Context): unknown;
  },
): BuiltInTool {
  const { name, description, effect } = tool;
  const schema = z.strictObject(tool.input);
  return {
    ...tool,
    define: () => ({
      name,
      description,
      inputSchema: compactSchemaOf(schema),
      annotations: ANNOTATIONS[effect],
    }),
    run: (args, context) => tool.run(validate(schema, args, 'The arguments'), context),
  };
}

/** Any JSON value, passed on as it came. */
export const anyValue = z
  .unknown()
  .refine((value) => value !== undefined, 'is missing')
  .describe('Any JSON');

/** Passed on as it came: zod's own objects drop a key named `__proto__`. */
export const anyObject = z
  .custom<JsonObject>(isObject, 'must be an object')
  .meta({ type: 'object' });

/**
 * The JSON Schema without bounds, patterns and other keywords that cost a model tokens on every turn. They are still
 * enforced, and the error for a bad argument states them.
 */
export function compactSchemaOf(schema: z.ZodType): JsonObject {
  const { $schema: _dialect, ...compact } = z.toJSONSchema(schema, {
    io: 'input',
    unrepresentable: 'any',
    override({ jsonSchema }) {
      for (const key of [
        'additionalProperties',
        'minimum',
        'maximum',
        'exclusiveMinimum',
        'minLength',
        'maxLength',
        'pattern',
      ])
        delete jsonSchema[key];
    },
  });
  return compact;
}

/** How many items a report lists. */
export function limit(usual: number) {
  return count.max(1000, 'must be at most 1000').default(usual);
}

/** Models often send a list or an object as JSON text. */
export function listOrItsText<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess((given) => {
    try {
      return typeof given === 'string' && /^\s*[[{]/.test(given)
        ? (JSON.parse(given) as unknown)
        : given;
    } catch {
      return given;
    }
  }, schema);
}
