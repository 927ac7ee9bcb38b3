import { expect, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { folder, isRunning, serve, withNotes } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

/** From now on the sessions that the server has had so far get this status. */
function forgetWith(remote, status) {
  const old = new Set(
    remote.requests.map(({ headers }) => headers.get('mcp-session-id')).filter(Boolean),
  );
  remote.intercept = ({ headers }) =>
    old.has(headers.get('mcp-session-id')) ? new Response('', { status }) : undefined;
}

test('a session that a restarted server answers with 400 is opened again', async () => {
  const { notes, remote, call, status } = await withNotes();
  await call('get_note');
  forgetWith(remote, 400);
  expect([await status('echo'), await status('get_note')]).toEqual(['miss', 'miss']);
  forgetWith(remote, 400);
  await expect(call('set_note')).rejects.toThrow('HTTP 400');
  expect([await status('set_note'), notes.count('set_note')]).toEqual(['write', 1]);
});

test('a subscription is made again on a restarted server, with no call to prompt it', async () => {
  const { notes, remote, raw, clock } = await withNotes();
  await raw('resources/subscribe', { uri: 'note://a' });
  await expect.poll(() => remote.requests.some(({ method }) => method === 'GET')).toBe(true);
  notes.subscribed.clear();
  remote.forgetSessions();
  remote.cutConnections();
  await expect.poll(() => (clock.advance(1000), [...notes.subscribed])).toEqual(['note://a']);
});

test('a server that cannot list its changed tools is given up with its entries, but not for one failure', async () => {
  const { notes, remote, call, status, api, server } = await withNotes();
  let failures = 0;
  remote.intercept = async (request) => {
    const body = request.method === 'POST' ? await request.clone().json() : {};
    const error = { code: -32_603, message: 'Busy' };
    return body.method === 'tools/list' && failures-- > 0
      ? Response.json({ jsonrpc: '2.0', id: body.id, error })
      : undefined;
  };
  await call('echo');
  await expect.poll(() => remote.requests.some(({ method }) => method === 'GET')).toBe(true);
  failures = 1;
  notes.emit('changed', 'tools');
  await expect.poll(() => failures).toBe(-1);
  expect(await status('echo')).toBe('hit');
  failures = 2;
  notes.emit('changed', 'tools');
  await expect.poll(async () => (await server('notes')).state).toBe('failed');
  expect((await api('GET', '/entries')).total).toBe(0);
});

test('starting a server that runs already shows whether it still answers', async () => {
  const { remote, api } = await withNotes();
  remote.intercept = () => new Response('', { status: 500 });
  expect((await api('POST', '/servers/notes/start')).error).toContain('HTTP 500');
});

test.skipIf(process.platform === 'win32')(
  'no descendant outlives a service that is killed outright',
  async () => {
    const { connect, running } = await serve(
      folder({ mcpServers: { notes: notesOnStdio('legacy', 'stubborn') } }),
    );
    const { call } = await connect('/mcp/notes');
    const pids = [await call('pid'), await call('grandchild')].map(textOf).map(Number);
    running.process.kill('SIGKILL');
    await expect.poll(() => pids.map(isRunning), { timeout: 15_000 }).toEqual([false, false]);
  },
);
