import { describe, expect, test } from 'vitest';
import { Conforming } from '../fixtures/conforming.ts';
import { textOf } from '../support/access.ts';
import { folder, notesOnHttp, serveInProcess } from '../support/larder.ts';
import { everythingServer } from '../support/servers.ts';

const RESEARCH = { name: 'simulate-research-query', arguments: { topic: 'bees' } };

describe.each([
  ['shared', false],
  ['of its own', true],
])('with the real everything server, in an instance %s', (_which, perClient) => {
  const larder = () =>
    serveInProcess(folder({ mcpServers: { all: { ...everythingServer(), perClient } } }));

  test.each([
    ['/mcp/all', ''],
    ['/mcp', 'all__'],
  ])('a 2025 client on %s runs a task, which no other session is shown', async (path, prefix) => {
    const { connect } = await larder();
    const [{ client, raw }, other] = [await connect(path), await connect(path)];
    expect(client.getServerCapabilities().tasks.requests.tools.call).toEqual({});
    const { task } = await raw('tools/call', {
      ...RESEARCH,
      name: prefix + RESEARCH.name,
      task: {},
    });
    const { taskId } = task;
    expect(await raw('tasks/get', { taskId })).toMatchObject({ taskId, status: 'working' });
    expect((await raw('tasks/list')).tasks).toMatchObject([{ taskId }]);
    expect((await other.raw('tasks/list')).tasks).toEqual([]);
    expect(textOf(await raw('tasks/result', { taskId }))).toContain('bees');
  });
});

test('tasks are refused clearly between the two eras, and not offered', async () => {
  const { remote } = await notesOnHttp('modern', new Conforming());
  const { connect } = await serveInProcess(
    folder({ mcpServers: { older: everythingServer(), newer: { url: remote.url } } }),
  );
  const [modern, legacy] = [await connect('/mcp/older', 'v2 modern'), await connect('/mcp/newer')];
  expect(legacy.client.getServerCapabilities().extensions).toEqual({});
  const refusal = 'Larder cannot carry tasks between this client and this server';
  await expect(modern.raw('tools/call', RESEARCH)).rejects.toThrow(refusal);
  await expect(legacy.call('failing_job')).rejects.toThrow(refusal);
  await expect(legacy.raw('tools/call', { name: 'slow_compute', task: {} })).rejects.toThrow(
    refusal,
  );
  expect(textOf(await legacy.call('slow_compute'))).toBe('Computed');
});

test('a write that runs as a task invalidates again whenever its client asks about it', async () => {
  const rules = [
    { tool: 'echo', kind: 'read', ttl: 3600 },
    { tool: RESEARCH.name, kind: 'write' },
  ];
  const { connect } = await serveInProcess(
    folder({ mcpServers: { all: everythingServer() }, rules }),
  );
  const { raw, status } = await connect('/mcp/all');
  const read = () => status('echo', { message: 'a' });
  const { task } = await raw('tools/call', { ...RESEARCH, task: {} });
  await raw('tasks/cancel', { taskId: task.taskId });
  await expect.poll(read).toBe('hit');
  await raw('tasks/get', { taskId: task.taskId });
  expect(await read()).toBe('miss');
});
