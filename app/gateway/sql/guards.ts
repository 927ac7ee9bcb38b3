import type { CostGuard } from '../../config/rule.ts';
import type { Resolved } from '../../policy/resolve.ts';
import { argumentAt, withArgument } from '../../policy/rules.ts';
import type { Statement } from '../../policy/sql/statement.ts';
import type { Channel } from '../../protocol/backend.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { ask, toolCall, type Call, type Reply, type Send } from '../call.ts';
import { errorIn } from '../report.ts';

/** A tool result rather than a protocol error, so that the model reads it and fixes its SQL. */
export function refusal(why: string): Reply {
  const text = `Larder did not send this SQL: ${why}.`;
  return { result: { content: [{ type: 'text', text }], isError: true }, refused: why };
}

/** Applies the SQL guards to a send: adds the LIMIT, if any, and refuses a query whose estimated cost is too high. */
export function guardedSend(
  channel: Channel,
  call: Call,
  fields: Resolved,
  statement: Statement,
): Send {
  const { sql = '', guards } = fields;
  const { rewritten, shape } = statement;
  const args = rewritten ? withArgument(call.arguments, sql, rewritten) : call.arguments;
  const request = rewritten
    ? { ...call.request, params: { ...call.request.params, arguments: args } }
    : call.request;
  return async (options) => {
    const cost = shape === 'rows' ? guards?.cost : undefined;
    if (cost) {
      const text = String(argumentAt(args, sql));
      const dryRun = toolCall(cost.tool ?? call.tool, withSql(cost.arguments, text));
      const why = overCeiling(
        await ask(channel, dryRun, { signal: options.signal, background: options.background }),
        cost,
        text,
      );
      if (why) return refusal(why);
    }
    return ask(channel, request, options);
  };
}

function withSql(template: JsonObject, sql: string): JsonObject {
  const filled = (value: unknown): unknown => {
    if (typeof value === 'string') return value.split('{sql}').join(sql);
    if (Array.isArray(value)) return value.map(filled);
    return isObject(value) ? withSql(value, sql) : value;
  };
  return Object.fromEntries(Object.entries(template).map(([name, value]) => [name, filled(value)]));
}

function overCeiling(reply: Reply, { field, max }: CostGuard, sql: string): string | undefined {
  const error = errorIn(reply);
  if (error !== undefined) return `its cost could not be checked (${error.slice(0, 500)})`;
  // The field may stand in JSON, in JSON inside JSON text, or in plain text.
  const costs = JSON.stringify(reply)
    .split(field)
    .slice(1)
    .flatMap((rest) => /^[\\"':=\s]{0,20}(\d+(?:\.\d+)?(?:e[+-]?\d+)?)/i.exec(rest)?.[1] ?? [])
    .map(Number);
  if (costs.length === 0) return `the answer to its cost check holds no "${field}"`;
  // A query plan gives its total cost first. But if the SQL itself mentions the field, a server that echoes the SQL
  // could put a false figure first, so take the largest.
  const cost = costs.reduce((a, b) => (sql.includes(field) ? Math.max(a, b) : a));
  return cost > max ? `its estimated cost of ${cost} is over the ceiling of ${max}` : undefined;
}
