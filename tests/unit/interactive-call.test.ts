import { expect, test } from 'vitest';
import { InteractiveCall } from '../../app/endpoint/calls/interactive-call.ts';

test('a request that was cancelled before its call began cancels that call', async () => {
  const round = { signal: AbortSignal.abort(), notify: async () => {} };
  const call = new InteractiveCall(round);
  call.result = Promise.resolve({});
  await call.proceed(round);
  expect(call.abort.signal.aborted).toBe(true);
});
