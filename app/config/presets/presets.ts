import { z } from 'zod';
import { ruleSchema } from '../rule.ts';
import browsers from './browsers.json' with { type: 'json' };
import code from './code.json' with { type: 'json' };
import computer from './computer.json' with { type: 'json' };
import databases from './databases.json' with { type: 'json' };
import gitlab from './gitlab.json' with { type: 'json' };
import web from './web.json' with { type: 'json' };
import workplace from './workplace.json' with { type: 'json' };

const presetRuleSchema = ruleSchema.omit({ server: true, tool: true }).extend({
  /** Names, or globs. */
  tools: z.array(z.string()),
  /** A glob that the tool's description must match. */
  described: z.string().optional(),
  /** Why a tool that is marked as a read is still not cached. */
  because: z.string().optional(),
  /** The tool is on probation like an unknown read (its hits are checked against the server), as agents may poll it. */
  probation: z.boolean().optional(),
  /** The tool only reads, although its annotations say that it writes. */
  overridesHint: z.boolean().optional(),
});

const presetSchema = z.strictObject({
  name: z.string(),
  /** The names that the server reports for itself, across its versions. */
  servers: z.array(z.string()).min(1),
  /**
   * Set for a server with live state, and gives the reason. `readOnlyHint` alone then gets none of its tools cached,
   * including those that a later version adds.
   */
  live: z.string().optional(),
  /**
   * `kept`: a process holds state for its client, such as a browser, so each session gets its own. `none`: it holds
   * none, so sessions share entries even after a write. Without this, it may hold some.
   */
  state: z.enum(['kept', 'none']).optional(),
  rules: z.array(presetRuleSchema),
});

/** The rules for a well-known server. */
export type Preset = z.output<typeof presetSchema>;

export const PRESETS = z
  .array(presetSchema)
  .parse([computer, code, gitlab, databases, browsers, web, workplace].flat());

/** `chosen` is the server's `preset` setting, which wins over what the server calls itself. */
export function presetFor(
  selfName: string | undefined,
  chosen: string | false | undefined,
): Preset | undefined {
  return PRESETS.find(({ name, servers }) =>
    chosen === undefined ? servers.includes(selfName ?? '') : name === chosen,
  );
}
