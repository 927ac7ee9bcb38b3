import { Hono } from 'hono';
import { z } from 'zod';
import { anyObject } from '../builtin/tool.ts';
import type { BuiltIns } from '../builtin/built-ins.ts';
import { flag, text } from '../config/values.ts';
import type { NamedCalls } from '../gateway/named-calls.ts';
import type { Pipeline } from '../gateway/pipeline.ts';
import { sessionOf } from '../gateway/report.ts';
import { newCallId } from '../protocol/trace.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import type { CallRecord } from '../telemetry/record/record.ts';
import { abridgedJson } from '../telemetry/statistics/abridge.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import type { CallAnswer, OpenCall } from './contract.ts';
import { bodyOf } from './input.ts';

interface Dependencies {
  namedCalls: NamedCalls;
  builtIns: BuiltIns;
  upstreams: Upstreams;
  pipeline: Pipeline;
  record: CallRecord;
}

const MOST_LISTED = 50;

const callSchema = z.strictObject({
  server: text,
  tool: text,
  arguments: anyObject.default({}),
  /** Without it, a call that may write is not sent. */
  mayWrite: flag.default(false),
  refresh: flag.default(false),
  /** The name under which the call is recorded. */
  client: text.max(100, 'must be at most 100 characters').default('dashboard'),
});

/** Lists the calls that are under way. Makes one call as the owner, for the dashboard and `larder call`, whose result is never shortened. */
export function callRoutes({ namedCalls, builtIns, upstreams, pipeline, record }: Dependencies) {
  /** The longest wait comes first. */
  function underWay(): OpenCall[] {
    return Array.from(pipeline.open.entries().take(MOST_LISTED), ([id, { call, at }]) => {
      const { server, tool, client } = call;
      return record.masked({
        id,
        at,
        server,
        tool,
        client,
        session: sessionOf(call),
        arguments: abridgedJson(call.arguments),
      });
    });
  }

  return new Hono()
    .get('/', (context) => context.json({ calls: underWay() }))
    .post('/', async (context) => {
      const { server, mayWrite, refresh, client, ...named } = await bodyOf(context, callSchema);
      if (!upstreams.get(server) && !builtIns.get(server))
        throw new Refusal('missing', `No enabled server is named "${server}"`);
      const call = await namedCalls.prepare(named, {
        only: server,
        client,
        traceContext: {},
        mode: refresh ? 'refresh' : undefined,
        signal: context.req.raw.signal,
      });
      const builtIn = builtIns.get(call.server)?.toolNamed(call.tool);
      const isWrite = async () =>
        builtIn ? builtIn.effect !== 'reads' : (await namedCalls.whyWrite(call)) !== undefined;
      let answer: CallAnswer = { isUnsentWrite: true };
      if (mayWrite || !(await isWrite())) {
        const id = newCallId();
        const result = await namedCalls
          .run({ ...call, id, wantsWhole: true })
          .catch((error: unknown) => {
            throw new Refusal('conflict', messageOf(error));
          });
        answer = { id, result };
      }
      return context.json(answer);
    });
}
