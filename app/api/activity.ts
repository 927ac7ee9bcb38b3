import { Hono } from 'hono';
import { z } from 'zod';
import { oneOf } from '../config/values.ts';
import type { Core } from '../core.ts';
import { describeReason } from '../reasons.ts';
import { STATUSES } from '../telemetry/event.ts';
import type { CallView } from './contract.ts';
import { queryOf, wholeNumber } from './input.ts';

export const CALL_FILTER = {
  status: oneOf([...STATUSES, 'error']).optional(),
  reason: z.string().optional(),
  search: z.string().toLowerCase().default(''),
};

/** Newest first. */
export function callsMatching(
  { telemetry }: Core,
  { status, reason, search }: z.output<z.ZodObject<typeof CALL_FILTER>>,
): CallView[] {
  return telemetry.activity
    .latest()
    .filter(
      (call) => !status || (status === 'error' ? call.error !== undefined : call.status === status),
    )
    .filter((call) => !reason || call.reason?.code === reason)
    .filter(
      (call) =>
        call.id === search ||
        `${call.server} ${call.tool} ${call.arguments}`.toLowerCase().includes(search),
    )
    .map((call) => ({
      ...call,
      reason: call.reason && { code: call.reason.code, text: describeReason(call.reason) },
    }));
}

export function activityRoutes(core: Core): Hono {
  return new Hono().get('/', (context) => {
    const { limit, ...filter } = queryOf(context, {
      ...CALL_FILTER,
      limit: wholeNumber(1000).default(200),
    });
    return context.json({ calls: callsMatching(core, filter).slice(0, limit) });
  });
}
