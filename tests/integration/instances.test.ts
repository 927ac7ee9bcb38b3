import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { folder, isRunning, serve, withNotes, TRUSTING } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const rootsOf = (path) => ({ roots: [{ uri: pathToFileURL(path).href }] });

test.each(['1.x', 'v2 modern'])(
  'the real filesystem server follows each %s client’s roots, and shares only between equal ones',
  async (kind) => {
    const [own, hers, his] = [folder(), folder(), folder()];
    const { connect } = await serve(folder({ mcpServers: { files: filesystemServer(own) } }));
    let annsFolder = hers;
    const ann = await connect('/mcp/files', kind, { 'roots/list': () => rootsOf(annsFolder) });
    const bob = await connect('/mcp/files', kind, { 'roots/list': rootsOf(his) });
    async function allowed({ call }) {
      const result = await call('list_allowed_directories');
      return [statusOf(result), textOf(result).split('\n').at(-1)];
    }
    expect(await allowed(ann)).toEqual(['miss', hers]);
    expect(await allowed(bob)).toEqual(['miss', his]);
    expect(await allowed(await connect('/mcp/files', kind))).toEqual(['miss', own]);
    expect(await allowed(ann)).toEqual(['hit', hers]);
    annsFolder = his;
    if (kind === '1.x') await ann.client.sendRootsListChanged();
    expect(await allowed(ann)).toEqual(['hit', his]);
  },
);

test('a server that keeps the roots that it asked for in a call does not give them to another client', async () => {
  const { notes, connect } = await withNotes();
  const kept = new Map();
  notes.define(
    'where',
    async (_args, context) => {
      const ask = () => notes.tools.get('ask').run({ question: { method: 'roots/list' } }, context);
      return (
        kept.get(context.sessionId) ??
        kept.set(context.sessionId, await ask()).get(context.sessionId)
      );
    },
    { annotations: { readOnlyHint: true } },
  );
  const where = async (name) =>
    textOf(
      await (
        await connect('/mcp/notes', '1.x', name && { 'roots/list': rootsOf(`/${name}`) })
      ).call('where'),
    );
  expect([await where('ann'), await where('ann'), await where('bob')]).toEqual(
    ['ann', 'ann', 'bob'].map((name) => expect.stringContaining(name)),
  );
  await expect(where()).rejects.toThrow('roots');
});

test('with perClient each client has its own process and entries, which end with its session', async () => {
  const { connect } = await serve(
    folder({ mcpServers: { notes: { ...notesOnStdio(), perClient: true } } }),
  );
  const [ann, bob] = [await connect('/mcp/notes'), await connect()];
  await ann.call('set_note', { id: 'page', value: 'hers' });
  expect(textOf(await ann.call('get_note', { id: 'page' }))).toBe('hers');
  expect(await ann.status('get_note', { id: 'page' })).toBe('hit');
  expect(textOf(await bob.call('notes__get_note', { id: 'page' }))).toBe('nothing');

  const pids = [await ann.call('pid'), await bob.call('notes__pid')].map(textOf).map(Number);
  await ann.client.transport.terminateSession();
  await expect.poll(() => pids.map(isRunning)).toEqual([false, true]);
});

test('a remote server of both eras is spoken to in each client’s own, and they share entries', async () => {
  const { notes, connect, call } = await withNotes({ era: 'both', rules: TRUSTING });
  notes.define('era', (_args, { mcpReq }) => ({
    content: [{ type: 'text', text: mcpReq.envelope ? 'modern' : 'legacy' }],
  }));
  const modern = await connect('/mcp/notes', 'v2 modern');
  expect([await call('era'), await modern.call('era')].map(textOf)).toEqual(['legacy', 'modern']);
  await call('get_note', { id: 'a' });
  expect(await modern.status('get_note', { id: 'a' })).toBe('hit');
  await modern.call('set_note', { id: 'a', value: 'new' });
  expect(textOf(await call('get_note', { id: 'a' }))).toBe('new');
});

const READ = { annotations: { readOnlyHint: true } };
const text = (value) => ({ content: [{ type: 'text', text: String(value) }] });

test('a call that comes while another client is asked for its roots does not get them', async () => {
  const { notes, connect, call, api } = await withNotes();
  const kept = new Map();
  notes.define('open', (_args, context) => {
    kept.set(
      context.sessionId,
      notes.tools.get('ask').run({ question: { method: 'roots/list' } }, context),
    );
    return kept.get(context.sessionId);
  });
  notes.define('where', (_args, { sessionId }) => kept.get(sessionId) ?? text('nowhere'), READ);
  const answer = Promise.withResolvers();
  const ann = await connect('/mcp/notes', '1.x', { 'roots/list': () => answer.promise });
  const opening = ann.call('open');
  await expect.poll(() => ann.asked).toHaveLength(1);
  const asking = call('where');
  await expect.poll(async () => (await api('GET', '/stats')).underWay).toBe(2);
  answer.resolve(rootsOf('/ann'));
  expect(textOf(await opening)).toEqual(expect.stringContaining('ann'));
  expect(textOf(await asking)).toBe('nowhere');
});

test('a client that refuses to list its roots is served as one without any', async () => {
  const own = folder();
  const { connect } = await serve(folder({ mcpServers: { files: filesystemServer(own) } }));
  const { call } = await connect('/mcp/files', '1.x', {
    'roots/list': () => Promise.reject(new Error('No')),
  });
  expect(textOf(await call('list_allowed_directories'))).toContain(own);
});

test('what a 2026-07-28 server told a client without roots is not served to one with them', async () => {
  const { connect, status } = await withNotes({ era: 'modern' });
  const rooted = await connect('/mcp/notes', '1.x', { 'roots/list': rootsOf('/ann') });
  expect(await status('echo')).toBe('miss');
  expect(await rooted.status('echo')).toBe('miss');
  expect(await rooted.status('echo')).toBe('hit');
});

test('resources are listed from the client’s own process, and are not remembered for others', async () => {
  const { connect } = await serve(
    folder({ mcpServers: { notes: { ...notesOnStdio(), perClient: true } } }),
  );
  const [ann, bob] = [await connect('/mcp/notes'), await connect('/mcp/notes')];
  await ann.call('set_note', { id: 'hers', value: 'x' });
  expect((await ann.raw('resources/list')).resources.length).toBe(1);
  expect((await bob.raw('resources/list')).resources).toEqual([]);
});
