import { z } from 'zod';
import { Denial } from '../../access/grant.ts';
import type { Entry } from '../../cache/slot.ts';
import { storedId, type NewValue } from '../../cache/store/value.ts';
import { validate } from '../../config/validate.ts';
import { MAX_MESSAGE_BYTES } from '../../text/message-limits.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { pacer } from '../../runtime/clock.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import { isObject } from '../../text/json.ts';
import {
  builtInTool,
  compactSchemaOf,
  TextAnswer,
  type BuiltInTool,
  type Context,
} from '../tool.ts';
import { ITEM, itemSchema, key, many, ttl, validates, version, type Item } from './arguments.ts';
import type { Values } from './values.ts';

const always = () => true;

/** Stores what it can of these items, with few writes to the disk. */
export async function storeMany(values: Values, items: unknown[], context: Context) {
  const failed: { key: unknown; error: string }[] = [];
  const ready: NewValue[] = [];
  if (items.length > 0) context.grant.check('set');
  const pace = pacer();
  for (const item of items) {
    await pace();
    try {
      ready.push(await values.prepare(validate(itemSchema, item, 'The item'), context));
    } catch (error) {
      if (context.transaction) throw error;
      if (error instanceof Denial) values.denied(context, error);
      failed.push({ key: isObject(item) ? item.key : undefined, error: messageOf(error) });
    }
  }
  const { refusals, evicted } = await values.valueStoreIn(context).commitEach(ready);
  const success: string[] = [];
  for (const [index, { key: own }] of ready.entries()) {
    const error = refusals[index];
    if (error === undefined) success.push(own);
    else failed.push({ key: own, error });
  }
  return { success, failed, evicted: evicted || undefined };
}

/** Says which of the keys held a value. */
export async function removeKeys(
  values: Values,
  keys: string[],
  context: Context,
): Promise<string[]> {
  const addresses = keys.map((own) => values.address(context, 'delete', own));
  return values.remove(addresses, context);
}

export function valueTools(values: Values): BuiltInTool[] {
  async function store(item: Item, context: Context): Promise<TextAnswer> {
    const value = await values.prepare(item, context);
    const evicted = values.valueStoreIn(context).commit([value]);
    const report = {
      stored: item.key,
      version: item.version,
      ttl: value.ttlMs / 1000,
      evicted: evicted || undefined,
    };
    return new TextAnswer(JSON.stringify(report), {
      status: 'write',
      reason: { code: 'write' },
      entryId: storedId(value),
    });
  }

  async function retrieve(
    context: Context,
    ...[own, ...rest]: [string, string | undefined, boolean | undefined]
  ): Promise<TextAnswer> {
    return values.answer(own, await values.find(context, own, ...rest));
  }

  return [
    builtInTool({
      name: 'store_data',
      description:
        'Store a value under a key, in place of any other. It is kept across restarts until it expires (an hour by default).',
      effect: 'writes',
      listedByDefault: true,
      transactional: always,
      input: { key, value: ITEM.value, ttl },
      run: store,
    }),
    builtInTool({
      name: 'retrieve_data',
      description: 'Get the value stored under a key, as JSON. A miss is an error.',
      effect: 'reads',
      listedByDefault: true,
      input: { key, validateFreshness: validates.describe('false skips checking its files') },
      run: (args, context) => retrieve(context, args.key, undefined, args.validateFreshness),
    }),
    builtInTool({
      name: 'store_data_with_version',
      description:
        'Store a value as one version of a key, beside its other versions. It is invalidated when a file in dependencies, or sourceFile, changes.',
      effect: 'writes',
      transactional: always,
      input: ITEM,
      run: store,
    }),
    builtInTool({
      name: 'retrieve_data_with_validation',
      description:
        'Get one version of a key, or the one stored last, unless its files have changed. A miss is an error.',
      effect: 'reads',
      input: { key, version, validateDependencies: validates },
      run: (args, context) => retrieve(context, args.key, args.version, args.validateDependencies),
    }),
    builtInTool({
      name: 'batch_store_data',
      description: 'Store many values in one call. A bad item fails alone.',
      effect: 'writes',
      transactional: always,
      input: { items: many(z.unknown()).meta({ items: compactSchemaOf(itemSchema) }) },
      run: ({ items }, context) => storeMany(values, items, context),
    }),
    builtInTool({
      name: 'batch_retrieve_data',
      description: 'Get the values of many keys, and a list of those that are missing.',
      effect: 'reads',
      input: { keys: many(key), version, validateDependencies: validates },
      async run(args, context) {
        const results: [string, Entry | Reason][] = [];
        const pace = pacer();
        let length = 0;
        for (const own of new Set(args.keys)) {
          await pace();
          const result = await values.find(context, own, args.version, args.validateDependencies);
          results.push([own, result]);
          if ('value' in result && (length += result.value.length) > MAX_MESSAGE_BYTES)
            throw new Refusal(
              'oversized',
              'These values are over 32 MB together. Ask for fewer keys.',
            );
        }
        const misses = results.flatMap(([own, result]) =>
          'code' in result ? { key: own, reason: result } : [],
        );
        // Each value is JSON already, and parsing it again would stall other calls.
        const found = results.flatMap(([own, result]) =>
          'code' in result ? [] : `{"key":${JSON.stringify(own)},"value":${result.value}}`,
        );
        const missing = JSON.stringify(misses.map((miss) => miss.key));
        const reason = misses[0]?.reason;
        return new TextAnswer(`{"found":[${found.join()}],"missing":${missing}}`, {
          status: reason ? 'miss' : 'hit',
          reason,
        });
      },
    }),
    builtInTool({
      name: 'batch_delete_data',
      description: 'Delete many keys, with all their versions.',
      effect: 'writes',
      transactional: always,
      input: { keys: many(key) },
      async run(args, context) {
        const keys = new Set(args.keys);
        const success = await removeKeys(values, [...keys], context);
        const absent = [...keys.difference(new Set(success))];
        return {
          success,
          failed: absent.map((own) => ({ key: own, error: 'Nothing is stored under the key' })),
        };
      },
    }),
  ];
}
