import { setImmediate as nextTurn } from 'node:timers/promises';
import { z } from 'zod';
import type { StoredValues } from '../../cache/store/stored.ts';
import type { Settings } from '../../config/settings.ts';
import { count, flag, interval, oneOf, text } from '../../config/values.ts';
import { graphOf, quote } from '../../gateway/batch/order.ts';
import { BatchRun, tenths, type StepResult } from '../../gateway/batch/run.ts';
import type { NamedCalls } from '../../gateway/named-calls.ts';
import { errorIn } from '../../gateway/report.ts';
import { CACHE_META_KEY } from '../../gateway/results.ts';
import { MAX_MESSAGE_BYTES } from '../../text/message-limits.ts';
import type { Clock } from '../../runtime/clock.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import { isObject } from '../../text/json.ts';
import type { BuiltIns } from '../built-ins.ts';
import { textResult } from '../server.ts';
import { anyObject, builtInTool, type BuiltInTool, type Context } from '../tool.ts';
import { Draft } from './draft.ts';

export interface BatchDependencies {
  clock: Clock;
  stored: StoredValues;
  builtIns: BuiltIns;
  namedCalls: NamedCalls;
  settings: Settings;
}

export const BATCH = 'batch';
const MAX_OPERATIONS = 1000;
const DEFAULT_PARALLEL = 10;
/** The code of a failure that has none of its own. JSON-RPC leaves it to servers, and do-memory-mcp uses it so. */
const OPERATION_FAILED = -32_000;
/** Results are escaped once more in the answer, which can double them. */
const MAX_RESULT_BYTES = MAX_MESSAGE_BYTES / 2;

/** The schema that models see says string, but numbers are accepted too, as programs may number their operations. */
const id = z
  .custom<string | number>(
    (given) => typeof given === 'string' || typeof given === 'number',
    'must be text',
  )
  .meta({ type: 'string' });

const operationSchema = z.strictObject(
  {
    id,
    tool: text,
    arguments: anyObject.optional(),
    depends_on: z.array(id, 'must be a list of ids').optional(),
  },
  'must be an object with id, tool and arguments',
);
type Operation = z.output<typeof operationSchema>;

export function batchTool(deps: BatchDependencies): BuiltInTool {
  const prepare = ({ tool, arguments: args = {} }: Operation, context: Context) =>
    deps.namedCalls.prepare({ tool, arguments: args }, context);

  /** The operations that write to the store. Refuses any other write, which could not be undone. */
  async function storeWritesAmong(
    operations: Operation[],
    context: Context,
  ): Promise<Set<Operation['id']>> {
    const writes = new Set<Operation['id']>();
    for (const operation of operations) {
      // An unknown tool is skipped here, and fails when its operation runs.
      const call = await prepare(operation, context).catch(() => undefined);
      const builtIn = call && deps.builtIns.get(call.server)?.toolNamed(call.tool);
      if (!call || (builtIn ? builtIn.effect === 'reads' : !(await deps.namedCalls.whyWrite(call))))
        continue;
      if (!builtIn?.transactional?.(call.arguments)) {
        throw new Refusal(
          'invalid',
          `A transaction can undo only writes to stored values, and ${quote(operation.id)} (${operation.tool}) may write elsewhere`,
        );
      }
      writes.add(operation.id);
    }
    return writes;
  }

  return builtInTool({
    name: BATCH,
    description:
      'Call many tools in one request, in parallel unless depends_on orders them. What depends on a failure is skipped.',
    effect: 'calls',
    listedByDefault: true,
    input: {
      operations: z.array(operationSchema, 'must be a list'),
      mode: oneOf([
        'parallel',
        'sequential',
        'failfast',
        'continue_on_error',
        'stop_on_error',
      ]).optional(),
      parallel: flag.optional(),
      max_parallel: count.optional(),
      timeout: interval.optional().describe('Seconds'),
      transaction: flag.optional().describe('Store all values or none'),
    },
    async run({ operations, mode, parallel, max_parallel: most, timeout, transaction }, context) {
      if (operations.length > MAX_OPERATIONS)
        throw new Refusal(
          'oversized',
          `A batch takes at most 1,000 operations, and this one has ${operations.length}`,
        );
      const nested = operations.find(
        ({ tool }) => (tool === BATCH && context.only === undefined) || tool === 'batch/execute',
      );
      if (nested)
        throw new Refusal(
          'invalid',
          `${quote(nested.id)} is a nested batch, which a batch cannot hold`,
        );
      const nodes = graphOf(operations);
      const { clock } = deps;
      const started = clock.steady();
      const writes = transaction ? await storeWritesAmong(operations, context) : undefined;
      const draft = writes && new Draft(deps.stored);

      const stop = new AbortController();
      const cancel = () => stop.abort('The batch was cancelled');
      if (context.signal?.aborted) cancel();
      context.signal?.addEventListener('abort', cancel);
      const cancelTimer =
        timeout &&
        clock.after(timeout * 1000, () => stop.abort(`The batch timed out after ${timeout} s`));
      const failsFast = mode === 'failfast' || mode === 'stop_on_error';
      let room = MAX_RESULT_BYTES;
      const run = new BatchRun(nodes, {
        clock,
        signal: stop.signal,
        limit:
          mode === 'sequential' || parallel === false
            ? 1
            : (most ?? (failsFast && !parallel ? 1 : DEFAULT_PARALLEL)),
        stopsAtFailure: failsFast,
        finished: (progress) => context.onProgress?.({ progress, total: operations.length }),
        async perform(operation) {
          // Built-in tools may never yield to the event loop, so yield here to let the timeout and other clients run.
          await nextTurn();
          stop.signal.throwIfAborted();
          const call = await prepare(operation, {
            ...context,
            signal: AbortSignal.any([stop.signal]),
          });
          const result = await deps.namedCalls.run(
            { ...call, transaction: draft },
            ({ shortened, reply }) => {
              const own = {
                server: call.server,
                arguments: JSON.stringify(call.arguments),
                result: shortened && String(shortened.whole),
              };
              for (const source of [own, ...(reply.sources ?? [])]) context.repeats?.(source);
            },
          );
          const error = errorIn({ result });
          if (error !== undefined) throw new Error(error.slice(0, 10_000));
          const bytes = Buffer.byteLength(JSON.stringify(result));
          if (bytes > room)
            return textResult(
              `It succeeded. Its ${bytes} bytes are left out, as a batch returns at most 16 MB.`,
            );
          room -= bytes;
          return result;
        },
      });
      const ran = await run.results();
      if (cancelTimer) cancelTimer();

      const { undone, evicted } = draft ? conclude(draft, ran) : {};
      const results = ran.map((result): StepResult =>
        undone && result.success && writes?.has(result.id)
          ? {
              id: result.id,
              success: false,
              error: `Rolled back. ${undone}`,
              duration_ms: result.duration_ms,
            }
          : result,
      );
      const succeeded = results.filter(({ success }) => success).length;
      return {
        results: results.map((own) => reported(own, deps.settings.config.store.batchErrors)),
        success_count: succeeded,
        failure_count: results.length - succeeded,
        total_duration_ms: tenths(clock.steady() - started),
        stats: {
          ...statsOf(results, run.overlapped.size),
          peak_parallel: run.peak,
          evicted: evicted || undefined,
          transaction: draft && (undone ? 'rolled_back' : 'committed'),
        },
      };
    },
  });
}

function reported(result: StepResult, errors: 'text' | 'object'): object {
  if (result.success) return result;
  const { code = OPERATION_FAILED, ...rest } = result;
  return errors === 'text' ? rest : { ...rest, error: { code, message: rest.error } };
}

/** Saves the draft if all went well. Otherwise gives the reason that nothing was saved. */
function conclude(draft: Draft, results: StepResult[]): { undone?: string; evicted?: number } {
  const failure = results.find(({ success }) => !success);
  if (failure) return { undone: `${quote(failure.id)} did not succeed.` };
  try {
    return { evicted: draft.save() };
  } catch (error) {
    return { undone: `${messageOf(error)}.` };
  }
}

/** An operation counts as parallel if another ran at the same time. */
function statsOf(results: StepResult[], parallel: number) {
  const skipped = results.filter((own) => 'skipped' in own).length;
  const executed = results.length - skipped;
  const sumMs = results.reduce((sum, { duration_ms: ms }) => sum + ms, 0);
  const statuses = results.map((own) => {
    const mark = own.success && isObject(own.result._meta) && own.result._meta[CACHE_META_KEY];
    return isObject(mark) ? mark.status : undefined;
  });
  return {
    cache_hits: statuses.filter((status) => status === 'hit').length,
    skipped,
    sum_duration_ms: tenths(sumMs),
    total_operations: results.length,
    parallel_executed: parallel,
    sequential_executed: executed - parallel,
    avg_duration_ms: tenths(sumMs / (executed || 1)),
  };
}
