import { Hono } from 'hono';
import { z } from 'zod';
import { anyObject } from '../builtin/tool.ts';
import type { BuiltIns } from '../builtin/built-ins.ts';
import { flag, text } from '../config/values.ts';
import type { NamedCalls } from '../gateway/named-calls.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import type { CallAnswer } from './contract.ts';
import { bodyOf } from './input.ts';

interface Dependencies {
  namedCalls: NamedCalls;
  builtIns: BuiltIns;
  upstreams: Upstreams;
}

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

/** Makes one call as the owner, for the dashboard and `larder call`. Its result is never shortened. */
export function callRoutes({ namedCalls, builtIns, upstreams }: Dependencies) {
  return new Hono().post('/', async (context) => {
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
      const result = await namedCalls.run({ ...call, wantsWhole: true }).catch((error: unknown) => {
        throw new Refusal('conflict', messageOf(error));
      });
      answer = { result };
    }
    return context.json(answer);
  });
}
