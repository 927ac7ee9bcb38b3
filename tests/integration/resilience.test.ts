import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { statusOf, textOf, writeConfig } from '../support/access.ts';
import {
  folder,
  isRunning,
  notesOnHttp,
  restarted,
  serveInProcess,
  withNotes,
  TRUSTING,
} from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const isCall = async (request) =>
  request.method === 'POST' && (await request.clone().json()).method === 'tools/call';

/** Has the next `times` calls answered with 503, and counts all that arrive. */
function failing(remote, times) {
  const seen = { calls: 0, times };
  remote.intercept = async (request) =>
    (await isCall(request)) && ++seen.calls <= seen.times
      ? new Response('', { status: 503 })
      : undefined;
  return seen;
}

/** Moves the clock on in small steps until the work is done. */
async function whileTimePasses(clock, work) {
  const outcome = work.catch((error) => error);
  const pending = Symbol();
  while ((await Promise.race([outcome, setImmediate(pending)])) === pending) clock.advance(1);
  return outcome;
}

test('a server is listed and hit from what was saved, and starts for the first miss', async () => {
  const before = await withNotes({ rules: TRUSTING });
  await before.call('echo');
  const { raw, status, server } = await restarted(
    before,
    () => (before.remote.requests.length = 0),
  );
  expect((await raw('tools/list')).tools).toHaveLength(before.notes.tools.size);
  expect(await status('echo')).toBe('hit');
  expect((await server('notes')).state).toBe('idle');
  expect(before.remote.requests.length).toBe(0);
  expect(await status('get_note')).toBe('miss');
  expect((await server('notes')).state).toBe('ready');
});

test.each([
  [{ idleTimeout: 30 }, false],
  [{}, true],
])('with %j, a server still runs after a quiet minute: %s', async (settings, runs) => {
  const { connect, clock } = await serveInProcess(
    folder({
      mcpServers: { notes: { ...notesOnStdio(), ...settings } },
      cache: { defaultTtl: 600 },
    }),
  );
  const { call, status } = await connect('/mcp/notes');
  const pid = Number(textOf(await call('pid')));
  clock.advance(60_000);
  await expect.poll(() => isRunning(pid)).toBe(runs);
  expect(await status('pid')).toBe('hit');
  expect(await status('echo')).toBe('miss');
  expect(isRunning(pid)).toEqual(runs);
});

test('a server that only gets hits is not stopped as idle until they cease', async () => {
  const { connect, clock, server } = await serveInProcess(
    folder({
      mcpServers: { notes: { ...notesOnStdio(), idleTimeout: 30 } },
      rules: [{ tool: 'pid', ttl: 600 }],
    }),
  );
  const { call, status } = await connect('/mcp/notes');
  const pid = Number(textOf(await call('pid')));
  for (let turn = 0; turn < 5; turn++) {
    clock.advance(20_000);
    expect(await status('pid')).toBe('hit');
    expect((await server('notes')).state).toBe('ready');
  }
  clock.advance(60_000);
  await expect.poll(() => isRunning(pid)).toBe(false);
});

test('a slow server holds up the first greeting for 3 s, nothing after that, and is announced when it comes', async () => {
  const [quick, slow] = [await notesOnHttp(), await notesOnHttp()];
  const held = slow.notes.hold('tools/list');
  const { connect, clock, server } = await serveInProcess(
    folder({ mcpServers: { quick: { url: quick.remote.url }, slow: { url: slow.remote.url } } }),
  );
  const connecting = connect();
  await held.arrived;
  await expect.poll(async () => (await server('quick')).state).toBe('ready');
  clock.advance(3000);
  const { raw, status, heard } = await connecting;
  const servers = async () =>
    new Set((await raw('tools/list')).tools.flatMap(({ name }) => name.split('__').slice(0, -1)));
  expect(await servers()).toEqual(new Set(['quick']));
  expect(await status('quick__echo')).toBe('miss');
  held.release();
  await expect.poll(() => heard('tools/list_changed')).not.toEqual([]);
  expect(await servers()).toEqual(new Set(['quick', 'slow']));
});

test('progress extends the timeout, and silence ends it', async () => {
  const { notes, call, clock } = await withNotes({ server: { timeout: 10 } });
  const held = notes.hold('echo');
  const steps = [];
  const outcome = call('echo', {}, { onprogress: ({ progress }) => steps.push(progress) }).catch(
    (error) => error.message,
  );
  const { mcpReq } = await held.arrived;
  for (const progress of [1, 2, 3]) {
    clock.advance(9000);
    await mcpReq.notify({
      method: 'notifications/progress',
      params: { progressToken: mcpReq._meta.progressToken, progress },
    });
    await expect.poll(() => steps).toContain(progress);
  }
  clock.advance(10_000);
  expect(await outcome).toContain('did not answer within 10 s');
});

test('calls over the concurrency limit wait their turn, and one that is cancelled meanwhile is never sent', async () => {
  const { notes, call, api } = await withNotes({ server: { concurrency: 1 } });
  const underWay = async () => (await api('GET', '/stats')).underWay;
  const held = notes.hold('echo');
  const first = call('echo');
  await held.arrived;
  const abort = new AbortController();
  const waiting = [
    call('set_note', {}, { signal: abort.signal }).catch(() => {}),
    call('get_note'),
  ];
  await expect.poll(underWay).toBe(3);
  abort.abort();
  await expect.poll(underWay).toBe(2);
  expect(notes.calls).toHaveLength(1);
  held.release();
  await Promise.all([first, ...waiting]);
  expect(notes.calls.map(({ name }) => name)).toEqual(['echo', 'get_note']);
});

test('calls reuse their connections', async () => {
  const { remote, call } = await withNotes({ era: 'modern' });
  const before = remote.connections;
  for (let round = 0; round < 20; round++) await call('echo', { round });
  expect(remote.connections - before).toBeLessThan(3);
});

test.each([
  ['a read is tried again', 'echo', 2, 3, 'miss'],
  ['a read is tried only so often', 'echo', 9, 3, 'failed'],
  ['a write is not', 'set_note', 1, 1, 'failed'],
  ['nor is a pass', 'get_current_time', 1, 1, 'failed'],
])('after HTTP 503, %s', async (_what, tool, failures, calls, expected) => {
  const { remote, call, clock } = await withNotes({ server: { retries: 2, timeout: 86_400 } });
  const seen = failing(remote, failures);
  const outcome = await whileTimePasses(clock, call(tool));
  expect(outcome instanceof Error ? 'failed' : statusOf(outcome)).toEqual(expected);
  expect(seen.calls).toEqual(calls);
});

describe('the circuit breaker', () => {
  async function tripped() {
    const larder = await withNotes({ server: { breaker: { failures: 3, cooldown: 20 } } });
    await larder.call('get_note');
    const seen = failing(larder.remote, Infinity);
    for (const _ of [1, 2, 3]) await expect(larder.call('echo')).rejects.toThrow('503');
    return { ...larder, seen, state: async () => (await larder.server('notes')).breaker.state };
  }

  test('opens, fails calls at once, and still serves hits', async () => {
    const { call, status, seen, state } = await tripped();
    await expect(call('set_note')).rejects.toThrow('circuit breaker is open');
    expect(await state()).toBe('open');
    expect(seen.calls).toBe(3);
    expect(await status('get_note')).toBe('hit');
  });

  test('tries one call after its cooldown, and closes once that is answered', async () => {
    const { call, status, clock, seen, state } = await tripped();
    clock.advance(20_000);
    expect(await state()).toBe('half-open');
    await expect(call('echo')).rejects.toThrow('503');
    expect(await state()).toBe('open');
    seen.times = 0;
    clock.advance(20_000);
    expect(await status('echo')).toBe('miss');
    expect(await state()).toBe('closed');
  });

  test('can be reset', async () => {
    const { api, status, seen } = await tripped();
    seen.times = 0;
    await api('DELETE', '/servers/notes/breaker');
    expect(await status('echo')).toBe('miss');
  });

  test('takes an error for an answer', async () => {
    const { call, server } = await withNotes({ server: { breaker: { failures: 1 } } });
    await expect(call('refuse')).rejects.toThrow('No luck');
    expect((await server('notes')).breaker.state).toBe('closed');
  });
});

test('a server that will not start is tried again ever more slowly', async () => {
  const { remote } = await notesOnHttp();
  remote.intercept = () => new Response('', { status: 500 });
  const { api, clock } = await serveInProcess(
    folder({ mcpServers: { notes: { url: remote.url } } }),
  );
  const tried = [];
  for (let second = 0; second <= 15; second++, clock.advance(1000)) {
    remote.requests.length = 0;
    await api('POST', '/servers/notes/start');
    if (remote.requests.length > 0) tried.push(second);
  }
  expect(tried).toEqual([0, 2, 6, 14]);
});

test('a server that keeps crashing waits before its next start', async () => {
  const { connect, clock, server } = await serveInProcess(
    folder({ mcpServers: { notes: notesOnStdio() } }),
  );
  const { call, status } = await connect('/mcp/notes');
  for (const _ of [1, 2]) await expect(call('crash')).rejects.toThrow('exited with code 3');
  const waiting = status('echo');
  await expect.poll(() => server('notes')).toMatchObject({ state: 'starting' });
  clock.advance(250);
  expect(await waiting).toBe('miss');
});

test('a hidden tool is neither listed nor callable, and clients are told', async () => {
  const { notes, remote, home, raw, call, heard, api, request, connect } = await withNotes();
  const names = async ({ raw: own }) =>
    (await own('tools/list')).tools.map(({ name }) => name).join(' ');
  await api('PUT', '/operations/notes/set_note/hidden', { hidden: true });
  await expect.poll(() => heard('tools/list_changed')).not.toEqual([]);
  const merged = await connect();
  expect((await names({ raw })) + (await names(merged))).not.toContain('set_note');
  await expect(call('set_note')).rejects.toThrow('hidden');
  await expect(merged.call('notes__set_note')).rejects.toThrow('hidden');
  expect(notes.calls).toEqual([]);
  await api('PUT', '/operations/notes/set_note/hidden', { hidden: false });
  expect(await names({ raw })).toContain('set_note');

  writeConfig(home, { mcpServers: { notes: { url: remote.url, hiddenTools: ['set_*'] } } });
  expect(
    (await request('PUT', '/api/operations/notes/set_note/hidden', { hidden: false })).body.error,
  ).toContain('"set_*"');
});
