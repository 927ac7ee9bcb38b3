import { z } from 'zod';
import { memoize } from '../../runtime/memoize.ts';
import { matchesGlob } from '../../text/patterns.ts';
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
  /** Its service bills for each call. */
  billed: z.boolean().optional(),
  rules: z.array(presetRuleSchema),
});

/** The rules for a well-known server. */
export type Preset = z.output<typeof presetSchema>;

export const PRESETS = z
  .array(presetSchema)
  .parse([computer, code, gitlab, databases, browsers, web, workplace].flat());

/** What a server has said about itself. */
interface Described {
  info: { name: string };
  tools: { name: string }[];
}

/**
 * `chosen` is the server's `preset` setting. Without it, a preset applies by the server's own name, and only if
 * half of the tools of either are the other's too, as unrelated servers share names.
 */
export function presetFor(
  server: Described | undefined,
  chosen: string | false | undefined,
): Preset | undefined {
  if (chosen !== undefined) return PRESETS.find(({ name }) => name === chosen);
  return server && matching(server);
}

/** Whether the server has the name of a service that bills for each call, whatever its tools are. */
export function isBilled(
  server: Described | undefined,
  chosen: string | false | undefined,
): boolean {
  return PRESETS.some(
    ({ name, servers, billed }) =>
      billed && (name === chosen || servers.includes(server?.info.name ?? '')),
  );
}

const matching = memoize(({ info, tools }: Described) =>
  PRESETS.find(({ servers, rules }) => {
    if (!servers.includes(info.name)) return false;
    const globs = [...new Set(rules.flatMap((rule) => rule.tools))];
    const known = tools.filter(({ name }) => globs.some((glob) => matchesGlob(glob, name)));
    return known.length > 0 && 2 * known.length >= Math.min(tools.length, globs.length);
  }),
);
