import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { expect, onTestFinished, test } from 'vitest';
import { clientOn, statusOf, textOf } from '../support/access.ts';
import { folder, serve } from '../support/larder.ts';
import { everythingServer } from '../support/servers.ts';

const ANSWERS = {
  'roots/list': { roots: [{ uri: 'file:///project', name: 'Project' }] },
  'sampling/createMessage': {
    role: 'assistant',
    model: 'test',
    content: { type: 'text', text: 'A sample' },
  },
  'elicitation/create': { action: 'decline' },
};
const CACHED = [
  ['echo', { message: 'Hello' }],
  ['get-sum', { a: 1, b: 2 }],
  ['get-tiny-image', {}],
  ['get-annotated-message', { messageType: 'error', includeImage: true }],
  ['get-structured-content', { location: 'Chicago' }],
];
const UNCACHED = [
  ['tools/list', {}],
  ['prompts/list', {}],
  ['resources/list', {}],
  ['resources/templates/list', {}],
  ['resources/read', { uri: 'demo://resource/static/document/architecture.md' }],
  ['prompts/get', { name: 'args-prompt', arguments: { city: 'Leeds' } }],
  [
    'completion/complete',
    {
      ref: { type: 'ref/prompt', name: 'completable-prompt' },
      argument: { name: 'department', value: 'E' },
    },
  ],
  ...[
    ['get-resource-links', { count: 2 }],
    ['get-roots-list', {}],
    ['trigger-sampling-request', { prompt: 'Say' }],
    ['trigger-elicitation-request', {}],
    ['get-sum', { a: 'one' }],
    ['no-such-tool', {}],
  ].map(([name, args]) => ['tools/call', { name, arguments: args }]),
];

function unmarked({ _meta: { 'larder/cache': _mark, ...meta } = {}, ...result }) {
  return Object.keys(meta).length > 0 ? { ...result, _meta: meta } : result;
}

test('server-everything gives the same directly, on a miss and on a hit', async () => {
  const direct = await clientOn(
    new StdioClientTransport({ ...everythingServer(), stderr: 'ignore' }),
    '1.x',
    onTestFinished,
    ANSWERS,
  );
  const larder = await serve(folder({ mcpServers: { everything: everythingServer() } }));
  const through = await larder.connect('/mcp/everything', '1.x', ANSWERS);
  expect(through.client.getInstructions()).toBe(direct.client.getInstructions());
  expect(through.client.getServerVersion()).toEqual(direct.client.getServerVersion());
  // It asks for roots a moment after it has started.
  await expect.poll(() => direct.asked).toHaveLength(1);
  await through.call('get-roots-list');

  for (const call of CACHED) {
    const expected = await direct.call(...call);
    const results = [await through.call(...call), await through.call(...call)];
    expect(results.map(statusOf), call[0]).toEqual(['miss', 'hit']);
    expect(results.map(unmarked)).toEqual([expected, expected]);
  }
  for (const request of UNCACHED) {
    expect(unmarked(await through.raw(...request)), JSON.stringify(request)).toEqual(
      await direct.raw(...request),
    );
  }
});

test('on /mcp, its resource links resolve and its progress arrives whole', async () => {
  const larder = await serve(folder({ mcpServers: { everything: everythingServer() } }));
  const { call, raw, client } = await larder.connect();
  const { uri } = (await call('everything__get-resource-links', { count: 1 })).content.at(-1);
  expect((await raw('resources/read', { uri })).contents[0].uri).toBe(uri);
  expect(client.getInstructions()).toContain('# everything (tools named everything__*)');
  const steps = [];
  const result = await call(
    'everything__trigger-long-running-operation',
    { duration: 0.3, steps: 3 },
    { onprogress: ({ progress }) => steps.push(progress) },
  );
  expect([textOf(result), steps.slice(0, 2)]).toEqual([
    expect.stringContaining('completed'),
    [1, 2],
  ]);
});
