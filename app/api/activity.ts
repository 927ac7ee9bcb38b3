import { Hono } from 'hono';
import { z } from 'zod';
import type { Audit } from '../access/audit.ts';
import { oneOf } from '../config/values.ts';
import type { EntryTables } from '../gateway/sql/entry-tables.ts';
import { STATUSES } from '../protocol/messages.ts';
import { NEXT_STEPS } from '../protocol/next-steps.ts';
import { describeReason } from '../protocol/reasons.ts';
import { Refusal } from '../runtime/errors.ts';
import type { CallRecord } from '../telemetry/record/record.ts';
import type { WholeCall } from '../telemetry/record/types.ts';
import type { LoggedCall } from '../telemetry/statistics/activity.ts';
import { parseObject } from '../text/json.ts';
import type { CallDetail, CallView, SessionDetail } from './contract.ts';
import { queryOf, wholeNumber } from './input.ts';

export interface ActivityDependencies {
  audit: Audit;
  record: CallRecord;
  tables: EntryTables;
}

const COSTLIEST = 3;
const serial = wholeNumber(Number.MAX_SAFE_INTEGER).optional();

export const CALL_FILTER = {
  status: oneOf([...STATUSES, 'prefetch', 'error']).optional(),
  reason: z.string().optional(),
  session: z.string().optional(),
  server: z.string().optional(),
  tool: z.string().optional(),
  key: serial,
  search: z.string().max(1000, 'must be at most 1000 characters').toLowerCase().optional(),
};

export function viewCall<Call extends LoggedCall>(
  tables: EntryTables,
  call: Call,
): Omit<Call, 'reason'> & CallView {
  return {
    ...call,
    sql: tables.sqlIn(call.server, call.tool, parseObject(call.arguments)),
    reason: call.reason && {
      code: call.reason.code,
      text: describeReason(call.reason),
      next: NEXT_STEPS[call.reason.code],
    },
  };
}

export function activityRoutes({ record, audit, tables }: ActivityDependencies) {
  const view = <Call extends LoggedCall>(call: Call) => viewCall(tables, call);

  async function wholeCall(id: string, reveal = false): Promise<WholeCall> {
    const call = await record.whole(id, reveal);
    if (!call) throw new Refusal('missing', 'This call is no longer in the record');
    return call;
  }

  return new Hono()
    .get('/activity', async (context) => {
      const { limit, ...filter } = queryOf(context, {
        ...CALL_FILTER,
        before: serial,
        after: serial,
        limit: wholeNumber(1000).default(200),
      });
      const calls: CallView[] = (await record.list(filter, limit, context.req.raw.signal)).map(
        view,
      );
      return context.json({ calls });
    })
    .get('/activity/:id', async (context) => {
      const call: CallDetail = view(await wholeCall(context.req.param('id')));
      return context.json(call);
    })
    .post('/activity/:id/reveal', async (context) => {
      const call: CallDetail = view(await wholeCall(context.req.param('id'), true));
      audit.record('reveal', undefined, `A call of ${call.server} ${call.tool}`);
      return context.json(call);
    })
    .get('/activity/:id/changes', async (context) => {
      const { since } = queryOf(context, { since: z.string('must be the id of a call') });
      const lines = await record.ask('compare', since, context.req.param('id'));
      if (!lines) throw new Refusal('missing', 'These calls are not in the record');
      return context.json({ lines });
    })
    .get('/sessions', async (context) =>
      context.json({ sessions: (await record.ask('sessions')) ?? [] }),
    )
    .get('/sessions/:id', async (context) => {
      const id = context.req.param('id');
      const [summary] = (await record.ask('sessions', id)) ?? [];
      const costliest = await record.ask('costliest', id, COSTLIEST);
      if (!summary || !costliest) throw new Refusal('missing', 'This session is not in the record');
      return context.json({
        ...summary,
        mostTokens: costliest.byTokens.map(view),
        slowest: costliest.byTime.map(view),
      } satisfies SessionDetail);
    });
}
