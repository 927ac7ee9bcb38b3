import { describe, expect, test } from 'vitest';
import { statusOf, textOf } from '../support/access.ts';
import { folder, serve, withNotes } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const SAMPLING = { method: 'sampling/createMessage', params: { messages: [], maxTokens: 9 } };
const FORM = {
  method: 'elicitation/create',
  params: { message: 'Name?', requestedSchema: { type: 'object', properties: {} } },
};
const PAGE = {
  method: 'elicitation/create',
  params: { mode: 'url', message: 'Go', url: 'https://example.com/', elicitationId: 'e1' },
};
const ROOTS = { method: 'roots/list', params: {} };
const answersOf = (name) => ({
  'sampling/createMessage': {
    role: 'assistant',
    model: name,
    content: { type: 'text', text: 'Said' },
  },
  'elicitation/create': { action: 'accept', content: { name } },
  'roots/list': { roots: [{ uri: `file:///${name}` }] },
});
const ask = async ({ call }, question) => JSON.parse(textOf(await call('ask', { question })));

const PAIRS = ['1.x', 'v2 modern'].flatMap((kind) =>
  ['legacy', 'modern'].map((era) => ({ kind, era })),
);

describe.each(PAIRS)('with a $kind client and a $era server', ({ kind, era }) => {
  test.each([SAMPLING, FORM, PAGE, ROOTS])(
    '$method reaches the caller alone, and its answer goes to no other',
    async (question) => {
      const { connect } = await withNotes({ era });
      const clients = {
        ann: await connect('/mcp/notes', kind, answersOf('ann')),
        bob: await connect('/mcp/notes', kind, answersOf('bob')),
      };
      expect(await ask(clients.ann, question)).toEqual(answersOf('ann')[question.method]);
      expect(clients.bob.asked).toEqual([]);
      expect(await Promise.all([ask(clients.bob, question), ask(clients.ann, question)])).toEqual(
        ['bob', 'ann'].map((name) => answersOf(name)[question.method]),
      );
    },
  );

  test.each([SAMPLING, FORM, ROOTS])(
    '$method fails at once for a client that cannot answer it',
    async (question) => {
      const { connect } = await withNotes({ era });
      const able = await connect('/mcp/notes', kind, answersOf('ann'));
      await expect(ask(await connect('/mcp/notes', kind), question)).rejects.toThrow(
        new RegExp(question.method.split('/')[0]),
      );
      expect(able.asked).toEqual([]);
    },
  );
});

test('a write that asks a 2026 client twice runs once, however long the person takes', async () => {
  const { notes, connect, clock } = await withNotes({ server: { timeout: 5 } });
  const { run } = notes.tools.get('ask');
  notes.define('confirm_twice', async (_args, context) =>
    run({ question: FORM }, context).then(() => run({ question: FORM }, context)),
  );
  const slowly = () => (clock.advance(60_000), { action: 'accept' });
  const { call, asked } = await connect('/mcp/notes', 'v2 modern', {
    'elicitation/create': slowly,
  });
  expect(statusOf(await call('confirm_twice'))).toBe('write');
  expect([asked.length, notes.count('confirm_twice')]).toEqual([2, 1]);
});

test('a call that a 2026 client never takes up again is cancelled, and its state is then refused', async () => {
  const { notes, connect, clock } = await withNotes();
  const { raw } = await connect('/mcp/notes', 'v2 modern', answersOf('ann'));
  const params = { name: 'ask', arguments: { question: FORM } };
  const { requestState } = await raw('tools/call', params, { allowInputRequired: true });
  await expect(raw('tools/call', { name: 'echo', requestState })).rejects.toThrow(
    'another request',
  );
  clock.advance(30 * 60_000);
  await expect.poll(() => notes.cancelled).toEqual(['ask']);
  await expect(raw('tools/call', { ...params, requestState })).rejects.toThrow('expired');
  expect(notes.count('ask')).toBe(1);
});

test('that a page has been dealt with reaches the client that was sent to it', async () => {
  const { notes, connect } = await withNotes();
  const [ann, bob] = [
    await connect('/mcp/notes', '1.x', answersOf('ann')),
    await connect('/mcp/notes', '1.x', answersOf('bob')),
  ];
  notes.define('finish', async (_args, { mcpReq }) => {
    await mcpReq.notify({
      method: 'notifications/elicitation/complete',
      params: { elicitationId: 'e1' },
    });
    return { content: [] };
  });
  await ask(ann, PAGE);
  await bob.call('finish');
  await expect.poll(() => ann.heard('elicitation/complete')).toEqual([{ elicitationId: 'e1' }]);
  expect(bob.heard('elicitation/complete')).toEqual([]);
});

describe('on stdio, where a question does not say which call it is about', () => {
  /** Ann's question is open when Bob's call asks its own. */
  async function overlapping(server) {
    const { connect } = await serve(
      folder({ mcpServers: { notes: { ...notesOnStdio(), ...server } } }),
    );
    const thinking = Promise.withResolvers();
    const ann = await connect('/mcp/notes', '1.x', {
      'elicitation/create': () => thinking.promise,
    });
    const bob = await connect('/mcp/notes', '1.x', answersOf('bob'));
    const hers = ask(ann, FORM);
    await expect.poll(() => ann.asked).toHaveLength(1);
    const his = await ask(bob, { ...FORM, params: { ...FORM.params, message: 'Yours?' } }).catch(
      (error) => error.message,
    );
    thinking.resolve({ action: 'decline' });
    return { hers: await hers, his, askedAnn: ann.asked.length };
  }

  test('it fails with the reason, rather than reach the wrong client', async () => {
    expect(await overlapping()).toEqual({
      hers: { action: 'decline' },
      his: expect.stringContaining('perClient'),
      askedAnn: 1,
    });
  });

  test('perClient lets both through', async () => {
    expect(await overlapping({ perClient: true })).toMatchObject({
      hers: { action: 'decline' },
      his: { content: { name: 'bob' } },
    });
  });
});
