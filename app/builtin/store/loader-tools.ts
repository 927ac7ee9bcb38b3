import { z } from 'zod';
import { storedId } from '../../cache/store/value.ts';
import { text } from '../../config/values.ts';
import type { Call } from '../../gateway/call.ts';
import type { Operations } from '../../gateway/catalog/operations.ts';
import { signOfWriting } from '../../policy/classifier/recommend.ts';
import type { CacheStatus } from '../../protocol/messages.ts';
import { Refusal } from '../../runtime/errors.ts';
import type { BuiltIns } from '../built-ins.ts';
import { anyObject, builtInTool, TextAnswer, type BuiltInTool } from '../tool.ts';
import { key, ttl } from './arguments.ts';
import { Loads, type LoadDependencies } from './loads.ts';
import type { Values } from './values.ts';

export interface LoaderToolDependencies extends LoadDependencies {
  builtIns: BuiltIns;
  operations: Operations;
}

export function loaderTools(deps: LoaderToolDependencies, values: Values): BuiltInTool[] {
  const loads = new Loads(deps, values);

  /** A tool that is not known to be a read may still be a loader, unless it shows a sign of writing. */
  async function refuseWrite(call: Call): Promise<void> {
    const builtIn = deps.builtIns.get(call.server)?.toolNamed(call.tool);
    const reason = await deps.namedCalls.whyWrite(call);
    const tool = deps.operations.listed(call.server, call.tool)?.tool ?? { name: call.tool };
    const known = builtIn ? builtIn.effect !== 'reads' : reason && reason.code !== 'unknown';
    const sign = known ? 'it is known to' : reason && signOfWriting(tool, call.arguments);
    if (!sign) return;
    throw new Refusal(
      'invalid',
      `${call.tool} may write (${sign}), so it cannot be a loader: its repeats would not be sent. If it only reads, the owner can say so in a rule.`,
    );
  }

  return [
    builtInTool({
      name: 'get_with_protection',
      description:
        'Get a stored value. On a miss, call the loader, a tool that only reads, once for all who ask, and store its answer. An empty answer is remembered for 30 s.',
      effect: 'calls',
      input: {
        key,
        loader: z
          .strictObject(
            { tool: text, arguments: anyObject.default({}) },
            'must be an object with tool and arguments',
          )
          .optional(),
        ttl,
      },
      async run(args, context) {
        const address = values.address(context, 'get', args.key);
        const look = () => values.find({ ...context, transaction: undefined }, args.key);
        const found = await look();
        if (!('code' in found)) return values.answer(args.key, found);
        if (loads.isEmpty(address, context.grant)) {
          loads.counts.emptyHits++;
          return values.answer(args.key, { code: 'empty' });
        }
        if (!args.loader) return values.answer(args.key, found);

        const call = await deps.namedCalls.prepare(args.loader, context);
        // Check access here: the answer is stored, and a call that joins another's load never
        // reaches the gateway's check.
        context.grant.check('set');
        const denial = context.grant.denialOf(call.server, call.tool);
        if (denial) throw denial;
        await refuseWrite(call);
        // Look again: preparing the loader may have had to start its server, and another caller's
        // load may have finished since.
        const meanwhile = values.stored.holds(address) ? await look() : found;
        if (!('code' in meanwhile)) return values.answer(args.key, meanwhile);
        const { text: value, counted, merged } = await loads.load(address, call, args.ttl);
        // A loader that went through the cache has been counted as a hit or a miss already.
        const own: CacheStatus = counted
          ? { status: 'pass', reason: { code: 'built-in', detail: 'its loader ran' } }
          : { status: 'miss', reason: found };
        const cacheStatus: CacheStatus = merged
          ? { status: 'merged', reason: { code: 'merged' } }
          : own;
        return value === undefined
          ? new TextAnswer(values.answer(args.key, { code: 'empty' }).text, cacheStatus, true)
          : new TextAnswer(value, { ...cacheStatus, entryId: storedId(address) });
      },
    }),
    builtInTool({
      name: 'clear_null_value_cache',
      description: 'Forget that a loader found nothing, for one key or for all.',
      effect: 'adjusts',
      input: { key: key.optional() },
      run(args, { grant }) {
        grant.check(args.key === undefined ? 'clear' : 'delete', args.key);
        const keys = loads.emptyKeys(grant).filter((own) => (args.key ?? own.key) === own.key);
        for (const own of keys) loads.forgetEmpty(own);
        return { removed: keys.length };
      },
    }),
    builtInTool({
      name: 'get_penetration_stats',
      description:
        'What get_with_protection has done since Larder started: loads, merged callers, empty answers.',
      effect: 'reads',
      input: {},
      run: (_args, { grant }) => ({
        ...loads.counts,
        underWay: loads.underWay,
        emptyKeys: loads.emptyKeys(grant).length,
      }),
    }),
  ];
}
