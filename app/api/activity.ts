import { Hono } from 'hono';
import { z } from 'zod';
import type { Audit } from '../access/audit.ts';
import { oneOf } from '../config/values.ts';
import { STATUSES } from '../protocol/messages.ts';
import { describeReason } from '../protocol/reasons.ts';
import { Refusal } from '../runtime/errors.ts';
import type { LoggedCall } from '../telemetry/statistics/activity.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { CallView } from './contract.ts';
import { queryOf, wholeNumber } from './input.ts';

export interface ActivityDependencies {
  audit: Audit;
  telemetry: Telemetry;
}

export const CALL_FILTER = {
  status: oneOf([...STATUSES, 'prefetch', 'error']).optional(),
  reason: z.string().optional(),
  search: z.string().toLowerCase().default(''),
};

/** Newest first. */
export function callsMatching(
  { telemetry }: ActivityDependencies,
  { status, reason, search }: z.output<z.ZodObject<typeof CALL_FILTER>>,
): IteratorObject<CallView> {
  return telemetry.activity
    .latest(
      (call) =>
        (!status || (status === 'error' ? call.error !== undefined : call.status === status)) &&
        (!reason || call.reason?.code === reason),
    )
    .filter(
      (call) =>
        call.id === search ||
        `${call.server} ${call.tool} ${call.arguments}`.toLowerCase().includes(search),
    )
    .map(viewCall);
}

function viewCall(call: LoggedCall): CallView {
  return {
    ...call,
    reason: call.reason && { code: call.reason.code, text: describeReason(call.reason) },
  };
}

export function activityRoutes(deps: ActivityDependencies) {
  return new Hono()
    .get('/', (context) => {
      const { limit, ...filter } = queryOf(context, {
        ...CALL_FILTER,
        limit: wholeNumber(1000).default(200),
      });
      return context.json({ calls: callsMatching(deps, filter).take(limit).toArray() });
    })
    .post('/:id/reveal', (context) => {
      const call = deps.telemetry.activity.revealed(context.req.param('id'));
      if (!call) throw new Refusal('missing', 'This call is no longer in the log');
      deps.audit.record('reveal', undefined, `A call of ${call.server} ${call.tool}`);
      return context.json(viewCall(call));
    });
}
