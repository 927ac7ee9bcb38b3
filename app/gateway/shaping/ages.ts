import type { Config } from '../../config/schema.ts';
import { concerns } from '../../policy/rules.ts';
import type { Backend } from '../../protocol/backend.ts';
import { argumentNamesOf } from '../../protocol/tool.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { currentResult, type Call, type Outcome, type Route } from '../call.ts';
import { showsAge } from '../catalog/operation.ts';
import type { Operations } from '../catalog/operations.ts';
import type { PreparedTransform, Transform } from './transform.ts';

const REFRESH = 'larder_refresh';
const REFRESH_SCHEMA = {
  type: 'boolean',
  description: 'Set to true to skip the cache and get a fresh answer. Leave it out otherwise.',
};

const UNITS = [
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
  ['second', 1],
] as const;

/**
 * The rule field `showAge`. A model sees no `_meta` and sets none, so a hit says its age in a text block, and the tool is
 * listed with an argument that asks for a fresh answer.
 */
export class Ages implements Transform {
  readonly #operations: Operations;
  readonly #config: () => Config;

  constructor(operations: Operations, config: () => Config) {
    this.#operations = operations;
    this.#config = config;
  }

  /** Takes Larder's argument out, before the call gets a key or reaches its server. */
  adaptCall(call: Call): Call {
    const { server, tool, request } = call;
    if (!Object.hasOwn(call.arguments, REFRESH) || request.method !== 'tools/call') return call;
    const definition = this.#operations.listed(server, tool)?.tool;
    // A client may keep the argument after its rule is gone, so the rules decide only while the tool is not known.
    const isLarders = definition
      ? !argumentNamesOf(definition).includes(REFRESH)
      : this.#config().rules.some((rule) => rule.showAge && concerns(rule, server, tool));
    if (!isLarders) return call;
    const { [REFRESH]: wanted, ...args } = call.arguments;
    return {
      ...call,
      arguments: args,
      request: { ...request, params: { ...request.params, arguments: args } },
      mode: call.mode ?? (wanted === true || wanted === 'true' ? 'refresh' : undefined),
    };
  }

  prepare({ kind, call, fields, operation }: Route): PreparedTransform | undefined {
    if (
      kind !== 'read' ||
      !fields.showAge ||
      call.isLoader ||
      call.wantsWhole ||
      call.request.method !== 'tools/call'
    )
      return undefined;
    const offer = argumentNamesOf(operation.tool).includes(REFRESH)
      ? ''
      : ` For a fresh one, call again with ${REFRESH}: true.`;
    return { apply: async (outcome) => withAge(outcome, offer) };
  }

  adaptTools({ name: server }: Backend, tools: JsonObject[]): JsonObject[] {
    return tools.map((tool) => {
      const operation = this.#operations.listed(server, String(tool.name));
      const { inputSchema } = tool;
      if (!operation || !showsAge(operation) || !isObject(inputSchema)) return tool;
      const properties = isObject(inputSchema.properties) ? inputSchema.properties : {};
      return {
        ...tool,
        inputSchema: {
          ...inputSchema,
          properties: { ...properties, [REFRESH]: properties[REFRESH] ?? REFRESH_SCHEMA },
        },
      };
    });
  }
}

function withAge(outcome: Outcome, offer: string): Outcome {
  const { status, ageMs = 0 } = outcome;
  const result = status === 'hit' || status === 'stale' ? currentResult(outcome) : undefined;
  if (!result) return outcome;
  const blocks: unknown[] = Array.isArray(result.content) ? result.content : [];
  const text = `[This answer is from Larder's cache, and is ${ageText(ageMs)} old.${offer}]`;
  return { ...outcome, shaped: { ...result, content: [...blocks, { type: 'text', text }] } };
}

/** In the largest unit of which there are at least two, so that 110 minutes do not read as one hour. */
function ageText(ms: number): string {
  const seconds = Math.round(ms / 1000);
  const [unit, length] = UNITS.find(([, own]) => seconds >= 2 * own) ?? UNITS[3];
  const count = Math.round(seconds / length);
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}
