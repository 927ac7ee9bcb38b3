import { keyOf, type Slot } from '../../cache/slot.ts';
import type { Plan } from '../../policy/plan.ts';
import type { Tool } from '../../protocol/tool.ts';
import { argumentsJson, canonicalJson, type JsonObject } from '../../text/json.ts';

/** One tool of one server, or its reads of resources or prompts, with the rules that apply. */
export interface Operation {
  server: string;
  tool: Tool;
  plan: Plan;
  /** A digest of the server's identity and the tool's definition: the first half of each key. */
  origin: string;
  /** Short digests of the definition, the plan's basis and the whole plan, joined by dots. */
  policy: string;
}

/** Whether some hits of the tool may say their age. The first rule that is for all of its calls has the last word. */
export function showsAge({ plan }: Operation): boolean {
  const rules = plan.sources.map(({ rule }) => rule).filter(({ showAge }) => showAge !== undefined);
  return (
    plan.tool !== undefined &&
    rules.find(({ showAge, when }) => showAge === true || !when)?.showAge === true
  );
}

interface KeyParts {
  arguments: JsonObject;
  /** The arguments without those that a rule leaves out of the key. */
  keyed: JsonObject;
  tags: string[];
  /** See `Channel.keyScope`. */
  keyScope: string | undefined;
  /** For a resource or a prompt, `Channel.watchScope`. */
  watchScope?: string;
  /** See `extrasOf`. */
  extras?: JsonObject;
  /** The name of a private token. */
  partition: string | undefined;
}

/** The tag of the resources and prompts that were read from one instance. */
export function watchTagOf(watchScope: string): string {
  return `mcp:instance:${watchScope}`;
}

/** Where the answer to one call of an operation is stored. */
export function slotOf(operation: Operation, parts: KeyParts): Slot {
  const { keyScope = '', watchScope = '', extras, partition, tags } = parts;
  const origin =
    operation.origin +
    keyScope +
    watchScope +
    (partition ? ` private ${partition}` : '') +
    (extras ? ` ${canonicalJson(extras)}` : '');
  return {
    id: keyOf(origin, argumentsJson(parts.keyed)),
    server: operation.server,
    tool: operation.tool.name,
    arguments: argumentsJson(parts.arguments),
    policy: operation.policy,
    tags: watchScope ? [...tags, watchTagOf(watchScope)] : tags,
    partition: partition || undefined,
  };
}
