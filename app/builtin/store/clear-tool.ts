import type { Audit } from '../../access/audit.ts';
import { STORE, type Address } from '../../cache/store/value.ts';
import type { Settings } from '../../config/settings.ts';
import { text } from '../../config/values.ts';
import type { Operations } from '../../gateway/catalog/operations.ts';
import type { Clear } from '../../gateway/clearing.ts';
import { pacer } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import { matchesGlob } from '../../text/patterns.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import { builtInTool, type BuiltInTool, type Context } from '../tool.ts';
import { key } from './arguments.ts';
import { removeKeys } from './value-tools.ts';
import type { Values } from './values.ts';

export interface ClearToolDependencies {
  settings: Settings;
  audit: Audit;
  clear: Clear;
  upstreams: Upstreams;
  operations: Operations;
}

/** Each token clears only what it could read: its own partition, its servers and tools, and no restricted key. */
export function clearTool(deps: ClearToolDependencies, values: Values): BuiltInTool {
  async function clearProxied(
    server: string,
    tool: string | undefined,
    { grant }: Context,
  ): Promise<number> {
    grant.check('clear');
    if (!grant.allowsServer(server)) throw grant.denial(`use the server "${server}"`);
    if (!Object.hasOwn(deps.settings.config.mcpServers, server))
      throw new Refusal('missing', `Larder has no server named "${server}"`);
    if (
      tool !== undefined &&
      deps.upstreams.get(server)?.catalog &&
      !deps.operations.listed(server, tool)
    )
      throw new Refusal(
        'missing',
        `The server "${server}" has no tool named "${tool}". Give the name without the server's prefix.`,
      );
    const denial = tool !== undefined && grant.denialOf(server, tool);
    if (denial) throw denial;
    const names = deps.operations.ofServer(server).map((operation) => operation.tool.name);
    const allowed = names.filter((name) => grant.allowsTool(server, name));
    let removed = 0;
    for (const own of tool === undefined && allowed.length < names.length ? allowed : [tool])
      removed += await deps.clear({ server, tool: own, partition: grant.partition }, grant.name);
    return removed;
  }

  async function clearStored(glob: string, context: Context): Promise<number> {
    const { grant, transaction, signal } = context;
    const { partition } = grant;
    grant.check('clear');
    if (glob === '*' && !transaction && !grant.restrictsKeys) {
      const keys = await values.stored.countKeys(partition);
      await deps.clear({ server: STORE, partition }, grant.name);
      return keys;
    }
    let removed = 0;
    for await (const page of values.valueStoreIn(context).held(partition)) {
      signal?.throwIfAborted();
      const matching: Address[] = [];
      const pace = pacer();
      for (const { key: own } of page) {
        if (matchesGlob(glob, own) && grant.allowsKey(own)) matching.push({ partition, key: own });
        await pace();
      }
      removed += (await values.remove(matching, context)).length;
    }
    // A load in flight may be for a matching key, and began before this clear has returned.
    values.stored.onChange();
    deps.audit.record('clear', grant.name, `Cleared ${removed} stored keys by a pattern`);
    return removed;
  }

  return builtInTool({
    name: 'clear_cache',
    description:
      "Delete stored values: one key, keys matching a glob, or with no arguments all. With server, instead clear that server's cached answers, or one tool's.",
    effect: 'writes',
    listedByDefault: true,
    transactional: ({ server = STORE }) => server === STORE,
    input: {
      key: key.optional(),
      pattern: key.optional(),
      server: text.optional(),
      tool: text.optional(),
    },
    async run({ key: one, pattern, server = STORE, tool }, context) {
      if (server !== STORE) {
        if ((one ?? pattern) === undefined)
          return { removed: await clearProxied(server, tool, context) };
        throw new Refusal(
          'invalid',
          'key and pattern name stored values, so they do not go with server',
        );
      }
      if (tool !== undefined)
        throw new Refusal('invalid', 'tool needs the server that it belongs to');
      const glob = pattern ?? (one === undefined ? '*' : undefined);
      if (glob !== undefined) context.grant.check('clear');
      const named = one === undefined ? 0 : (await removeKeys(values, [one], context)).length;
      return { removed: named + (glob === undefined ? 0 : await clearStored(glob, context)) };
    },
  });
}
