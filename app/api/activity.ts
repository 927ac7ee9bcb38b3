import { Hono } from 'hono';
import { z } from 'zod';
import type { Core } from '../core.ts';
import { describeReason } from '../reasons.ts';
import { STATUSES } from '../telemetry/event.ts';
import type { CallView } from './contract.ts';
import { oneOf, queryOf, wholeNumber } from './input.ts';

const QUERY = {
  status: oneOf([...STATUSES, 'error']).optional(),
  reason: z.string().optional(),
  search: z.string().toLowerCase().default(''),
  limit: wholeNumber(1000).default(200),
};

export function activityRoutes({ telemetry }: Core): Hono {
  return new Hono().get('/', (context) => {
    const { status, reason, search, limit } = queryOf(context, QUERY);
    const calls = telemetry.activity
      .latest()
      .filter(
        (call) =>
          !status || (status === 'error' ? call.error !== undefined : call.status === status),
      )
      .filter((call) => !reason || call.reason?.code === reason)
      .filter((call) =>
        `${call.server} ${call.tool} ${call.arguments}`.toLowerCase().includes(search),
      )
      .slice(0, limit)
      .map((call): CallView => ({
        ...call,
        reason: call.reason && { code: call.reason.code, text: describeReason(call.reason) },
      }));
    return context.json({ calls });
  });
}
