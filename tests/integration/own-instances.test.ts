import { cpSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readConfig, textOf } from '../support/access.ts';
import { computer, holderOf } from '../support/command.ts';
import { folder, isRunning, notesOnHttp, serveInProcess, TRUSTING } from '../support/larder.ts';
import { rawClient, statefulServer } from '../support/stateful.ts';

const RULES = [
  { tool: 'get_*', kind: 'read', ttl: 3600 },
  { tool: 'inspect', kind: 'pass' },
];
const entryIn = (path) => JSON.parse(readFileSync(path, 'utf8')).mcpServers.stateful;

/** A Larder on a manual clock, with the stateful server moved into it by `larder connect`. */
async function connected(settings, own) {
  const server = statefulServer(settings);
  const machine = computer({ rules: RULES });
  const path = machine.write('.cursor/mcp.json', {
    mcpServers: { stateful: { ...server.entry, ...own } },
  });
  await machine.larder('connect', 'cursor', '--yes', '--no-check');
  const larder = await serveInProcess(machine.home);
  const bridge = ({ env, answers } = {}) =>
    rawClient({ ...entryIn(path), cwd: machine.user, env: { ...machine.env, ...env } }, answers);
  async function open(options) {
    const client = bridge(options);
    return { ...client, greeted: await client.greet(options) };
  }
  /** A session that has left the server's lists saved, and no process. */
  async function earlierSession(options) {
    const session = await open(options);
    await session.call('get_values');
    await session.close();
    await expect.poll(server.running).toEqual([]);
  }
  return { ...larder, machine, stateful: server, bridge, open, earlierSession };
}

describe.runIf(process.platform !== 'win32')('a connected server', () => {
  test('runs once for each session, which sees only its own state', async () => {
    const { open, stateful } = await connected();
    const [one, other] = [await open(), await open()];
    expect(await one.said('get_values')).toBe('miss |');
    expect(await other.said('get_values')).toBe('hit |');
    await one.call('set_memory', { value: 'mine' });
    expect(await one.said('get_values')).toBe('miss |mine');
    expect(await one.said('get_values')).toBe('hit |mine');
    expect(await other.said('get_values')).toBe('miss |');
    await other.call('set_value', { value: 'saved' });
    expect(await one.said('get_values')).toBe('miss saved|mine');
    expect(stateful.running()).toHaveLength(2);
  });

  test('ends with its session, with all that it started, and no sooner', async () => {
    const { open, stateful, clock } = await connected();
    const session = await open();
    const helper = Number(textOf(await session.call('start_helper')));
    await session.call('set_memory', { value: 'kept' });
    clock.advance(48 * 3_600_000);
    expect(await session.said('get_values')).toBe('miss |kept');
    await session.close();
    await expect
      .poll(() => [...stateful.running(), helper].filter(isRunning), { timeout: 5000 })
      .toEqual([]);
  });

  test('is not started by a session that only lists its tools, or that the cache answers', async () => {
    const { open, earlierSession, stateful } = await connected();
    await earlierSession({ env: { CLAUDE_CODE_SESSION_ID: 'a', CLAUDE_CODE_SSE_PORT: '1' } });
    const session = await open({ env: { CLAUDE_CODE_SESSION_ID: 'b', CLAUDE_CODE_SSE_PORT: '2' } });
    expect(await session.tools()).toContain('get_values');
    expect(await session.said('get_values')).toBe('hit |');
    expect(stateful.started()).toHaveLength(1);
  });

  test.each([
    ['another variable', { env: { AWS_PROFILE: 'prod' } }],
    ['another of Claude Code’s settings', { env: { CLAUDE_CODE_USE_BEDROCK: '1' } }],
    ['a variable whose name only begins like a terminal’s', { env: { TERMINUSDB_URL: 'b' } }],
    ['another run of another program', { env: { MLFLOW_RUN_ID: 'b' } }],
    ['another name', { name: 'editor' }],
    ['other capabilities', { capabilities: { sampling: {} } }],
  ])('shares no entry with a session that has %s', async (_what, options) => {
    const { open, earlierSession } = await connected();
    await earlierSession();
    expect(await (await open(options)).said('get_values')).toBe('miss |');
  });

  test('shares entries only between sessions with the same roots', async () => {
    const { open, earlierSession } = await connected();
    const rooted = (uri) => ({
      capabilities: { roots: {} },
      answers: { 'roots/list': { roots: [{ uri }] } },
    });
    await earlierSession(rooted('file:///a'));
    expect(await (await open(rooted('file:///a'))).said('get_values')).toBe('hit |');
    expect(await (await open(rooted('file:///b'))).said('get_values')).toBe('miss |');
  });

  test('is called although its client never lists its roots', async () => {
    const { open, clock, api } = await connected();
    const session = await open({ capabilities: { roots: {} } });
    const calling = session.said('get_values');
    await expect.poll(async () => (await api('GET', '/stats')).underWay).toBe(1);
    clock.advance(2000);
    expect(await calling).toBe('miss |');
    expect(await session.said('get_values')).toBe('hit |');
  });

  test('is started once, for the session that uses it, when its settings change', async () => {
    const { open, earlierSession, stateful, api, home, server } = await connected();
    await earlierSession();
    const sessions = [await open(), await open(), await open()];
    await sessions[1].call('inspect');
    const config = { ...readConfig(home).mcpServers.stateful, env: { NEW: '1' } };
    await api('PUT', '/servers/stateful', { name: 'stateful', config });
    await Promise.all(sessions.map(({ tools }) => tools()));
    const { pid } = await sessions[1].inspect();
    expect((await server('stateful')).instances).toMatchObject([{ pid }]);
    expect(stateful.running()).toEqual([pid]);
  });

  test('runs the new code after an edit, and is started to list it', async () => {
    const { open, stateful } = await connected();
    const before = await open();
    expect(await before.said('get_version')).toBe('miss first');
    await before.close();
    writeFileSync(
      stateful.script,
      readFileSync(stateful.script, 'utf8')
        .replace("'first'", "'second'")
        .replace('get_tenant', 'get_renamed'),
    );
    const after = await open();
    expect(await after.tools()).toContain('get_renamed');
    expect(await after.said('get_version')).toBe('miss second');
  });

  test('is listed as it was before any write, and tells its client when a start shows otherwise', async () => {
    const { open, stateful } = await connected();
    const writer = await open();
    await writer.call('add_tool', { name: 'added' });
    await expect.poll(writer.tools).toContain('added');
    stateful.configure({ tools: ['upgraded'] });
    const later = await open();
    expect(await later.tools()).toEqual(expect.not.arrayContaining(['added']));
    expect(later.heard('tools/list_changed')).toEqual([]);
    await later.call('get_values');
    expect(later.heard('tools/list_changed')).not.toEqual([]);
    expect(await later.tools()).toContain('upgraded');
    expect(await writer.tools()).not.toContain('upgraded');
  });

  test.each([
    ['it has notified unasked', { greets: true }, {}],
    [
      'it has experimental capabilities',
      { capabilities: { experimental: { 'claude/channel': {} } } },
      {},
    ],
    ['the user says so', {}, { startWithSession: true }],
  ])('starts with the session if %s', async (_why, settings, own) => {
    const { open, earlierSession, stateful } = await connected(settings, own);
    await earlierSession();
    await open();
    await expect.poll(stateful.running).toHaveLength(1);
  });

  test('is greeted as its client, and all that Larder does not know crosses both ways', async () => {
    const offered = {
      experimental: { 'claude/channel': {} },
      extensions: { 'io.modelcontextprotocol/ui': {} },
      vendor: { level: 2 },
    };
    const capabilities = {
      elicitation: {},
      extensions: { 'io.modelcontextprotocol/ui': { mimeTypes: ['text/html'] } },
      vendor: { a: 1 },
    };
    const { open } = await connected({ capabilities: offered, greets: true });
    const session = await open({ capabilities, answers: { 'vendor/ask': { answer: 42 } } });
    expect(session.greeted.capabilities).toEqual({ ...offered, tools: { listChanged: true } });
    await expect.poll(() => session.heard('vendor/hello')).toHaveLength(1);

    session.send({ method: 'notifications/vendor/typing', params: { key: 'a' } });
    await expect
      .poll(session.inspect)
      .toMatchObject({ heard: [{ method: 'notifications/vendor/typing', params: { key: 'a' } }] });
    expect((await session.inspect()).greeting).toEqual({
      protocolVersion: '2025-06-18',
      clientInfo: { name: 'agent', version: '7' },
      capabilities,
    });

    await session.call('send_notification', {
      method: 'notifications/claude/channel',
      params: { content: 'hi' },
    });
    expect(session.heard('claude/channel')).toEqual([{ content: 'hi' }]);
    expect(textOf(await session.call('send_request', { method: 'vendor/ask' }))).toBe(
      '{"answer":42}',
    );
  });

  test('takes an unknown request as a write, whatever its name', async () => {
    const { open } = await connected();
    const [reader, writer] = [await open(), await open()];
    await reader.call('get_values');
    expect(await writer.request('vendor/getAndSet', { value: 'new' })).toEqual({
      vendor: true,
      _meta: { 'larder/cache': { status: 'write', ageMs: 0 } },
    });
    expect(await reader.said('get_values')).toBe('miss new|');
    expect((await writer.request('vendor/missing')).error).toEqual({
      code: -32_601,
      message: 'Method not found',
    });
  });

  test('may wait for its client’s roots before it lists its tools', async () => {
    const { open } = await connected({ waitsForRoots: true });
    const session = await open({
      capabilities: { roots: {} },
      answers: { 'roots/list': { roots: [] } },
    });
    expect(session.greeted.serverInfo.name).toBe('stateful');
    expect(await session.tools()).toContain('get_values');
  });

  test('makes a client that can fall back speak the 2025 protocol, as it would directly', async () => {
    const { bridge, stateful } = await connected();
    async function discover(name) {
      const client = bridge();
      const _meta = {
        'io.modelcontextprotocol/protocolVersion': '2026-07-28',
        'io.modelcontextprotocol/clientInfo': { name, version: '7' },
        'io.modelcontextprotocol/clientCapabilities': {},
      };
      return { ...client, discovered: await client.request('server/discover', { _meta }) };
    }
    const claude = await discover('claude-code');
    expect(claude.discovered.error.code).toBe(-32_601);
    await claude.greet({ name: 'claude-code' });
    expect(await claude.said('get_values')).toBe('miss |');
    expect(stateful.running()).toHaveLength(1);
    expect((await discover('knows-no-other')).discovered.supportedVersions).toEqual(['2026-07-28']);
  });

  test('that crashes tells its own session alone, and the next call runs', async () => {
    const { open } = await connected({}, { breaker: { failures: 1 } });
    const [unlucky, other] = [await open(), await open()];
    await unlucky.call('set_memory', { value: 'lost' });
    await unlucky.call('get_values');
    await other.call('get_values');
    process.kill((await unlucky.inspect()).pid, 'SIGKILL');
    await expect
      .poll(() => unlucky.heard('message'))
      .toMatchObject([{ level: 'warning', data: expect.stringContaining('has lost any state') }]);
    expect(await other.said('get_values')).toBe('hit |');
    expect(await unlucky.said('get_values')).toBe('miss |');
    expect(other.heard('message')).toEqual([]);
  });

  test('gives a merged read its own answer when the other session’s instance fails', async () => {
    const { open, stateful, api } = await connected(
      { slowMs: 600_000 },
      { retries: 0, breaker: { failures: 1 } },
    );
    const [unlucky, other] = [await open(), await open()];
    const underWay = async () => (await api('GET', '/stats')).underWay;
    const failing = unlucky.call('get_slowly');
    await expect.poll(underWay).toBe(1);
    stateful.configure({ slowMs: 0 });
    const joining = other.said('get_slowly');
    await expect.poll(underWay).toBe(2);
    process.kill(stateful.started()[0], 'SIGKILL');
    expect((await failing).error.message).toContain('no answer');
    expect(await joining).toBe('miss at last');
  });

  test('is listed for each session by the command and the API, and can be stopped', async () => {
    const { open, machine, server, stateful } = await connected();
    const session = await open();
    await session.call('set_memory', { value: 'lost' });
    const { instances, perSession } = await server('stateful');
    expect(perSession).toBe(true);
    expect(instances).toMatchObject([
      { client: 'agent', folder: machine.user, state: 'ready', pid: stateful.running()[0] },
    ]);
    expect(instances[0].memoryBytes).toBeGreaterThan(10_000_000);
    expect((await machine.larder('status')).stdout).toMatch(
      new RegExp(`${instances[0].id} +stateful +ready +agent +0 s +\\d+ MB +${machine.user}`),
    );

    expect((await machine.larder('stop', '--instance', 'nothing')).stderr).toContain(
      'There is no instance',
    );
    await machine.larder('stop', '--instance', instances[0].id);
    await expect.poll(stateful.running).toEqual([]);
    expect(await session.said('get_values')).toBe('miss |');
    expect(session.heard('message')).toMatchObject([
      { data: expect.stringContaining('stopped in Larder') },
    ]);
  });

  test('with perClient: true shares no entries, and with false has one instance and Larder’s greeting', async () => {
    const { open, earlierSession, home, api, stateful } = await connected({}, { perClient: true });
    await earlierSession();
    expect(await (await open()).said('get_values')).toBe('miss |');

    const config = { ...readConfig(home).mcpServers.stateful, perClient: false };
    await api('PUT', '/servers/stateful', { name: 'stateful', config });
    // Saving starts it to list its tools. That process gives way to a client's only once it has done so.
    await api('POST', '/servers/stateful/start');
    const [one, other] = [await open(), await open()];
    expect(await one.inspect()).toMatchObject({
      pid: (await other.inspect()).pid,
      greeting: { clientInfo: { name: 'larder' } },
    });
    await expect.poll(stateful.running).toHaveLength(1);
  });

  test('after a restart of Larder, tells the session and runs its next call', async () => {
    const stateful = statefulServer();
    const { larder, write, env, user, home } = computer({ rules: RULES });
    const path = write('.cursor/mcp.json', { mcpServers: { stateful: stateful.entry } });
    await larder('connect', 'cursor', '--yes');
    const start = () => rawClient({ ...entryIn(path), cwd: user, env });
    const session = start();
    await session.greet();
    await session.call('set_memory', { value: 'lost' });
    await session.call('get_values');
    await larder('stop');
    expect(await session.said('get_values')).toBe('miss |');
    expect(session.heard('message')).toMatchObject([
      { data: expect.stringContaining('Larder was restarted') },
    ]);

    // The next session is answered from its saved list while the service is still starting.
    await session.close();
    await larder('stop');
    const early = start();
    await early.greet();
    expect(await early.tools()).toContain('get_values');
    expect(holderOf(home)?.url).toBeUndefined();
    expect(await early.said('get_values')).toBe('hit |');
  });

  test('of a project runs in the copy of it that the client has open', async () => {
    const { entry } = statefulServer();
    const { larder, write, env, user } = computer({ rules: RULES });
    const [shop, worktree, renamed] = ['shop', 'worktree', 'renamed'].map((name) =>
      join(user, name),
    );
    const args = [...entry.args, '${CLAUDE_PROJECT_DIR}/data', join(shop, 'fixed')];
    await larder(
      'connect',
      write('shop/.mcp.json', { mcpServers: { stateful: { ...entry, args } } }),
      '--yes',
    );
    async function seenIn(project, cwd = project) {
      const session = rawClient({ ...entryIn(join(project, '.mcp.json')), cwd, env });
      await session.greet();
      return textOf(await session.call('get_folder'));
    }
    cpSync(shop, worktree, { recursive: true });
    mkdirSync(join(worktree, 'src'));
    expect(await seenIn(shop)).toBe(`${shop} ${shop}/data ${shop}/fixed`);
    expect(await seenIn(worktree)).toBe(`${worktree} ${worktree}/data ${shop}/fixed`);
    expect(await seenIn(worktree, join(worktree, 'src'))).toBe(
      `${worktree}/src ${worktree}/data ${shop}/fixed`,
    );
    renameSync(shop, renamed);
    expect(await seenIn(renamed)).toBe(`${renamed} ${renamed}/data ${shop}/fixed`);
  });
});

describe('over HTTP', () => {
  async function withPreset(preset, config) {
    const stateful = statefulServer();
    const home = folder({
      mcpServers: { stateful: { ...stateful.entry, preset } },
      rules: RULES,
      ...config,
    });
    return { stateful, ...(await serveInProcess(home)) };
  }

  test('a server whose preset says that it keeps state runs for each session, until DELETE or idleSession', async () => {
    const { connect, stateful, clock } = await withPreset('playwright', {
      security: { idleSession: 60 },
    });
    const [one, other] = [await connect('/mcp/stateful'), await connect()];
    await one.call('set_memory', { value: 'mine' });
    expect(textOf(await other.call('stateful__get_values'))).toBe('|');
    expect(stateful.running()).toHaveLength(2);
    await one.client.transport.terminateSession();
    await expect.poll(stateful.running).toHaveLength(1);
    await other.client.close();
    await expect.poll(() => (clock.advance(61_000), stateful.running())).toEqual([]);
  });

  test('at the limit of instances a new session is refused, and no other loses its state', async () => {
    const { remote } = await notesOnHttp();
    const { connect, server } = await serveInProcess(
      folder({ mcpServers: { notes: { url: remote.url, perClient: true } } }),
    );
    for (let count = 0; count < 32; count++) await (await connect('/mcp/notes')).call('echo');
    await expect((await connect('/mcp/notes')).call('echo')).rejects.toThrow(
      'already running for 32 clients',
    );
    expect((await server('notes')).connections).toBe(32);
  });

  test('a request’s _meta is part of the key, apart from what only identifies the call', async () => {
    const { connect } = await withPreset(false);
    const { call } = await connect('/mcp/stateful');
    const said = async (meta) => {
      const result = await call('get_tenant', {}, { meta });
      return `${result._meta['larder/cache'].status} ${textOf(result)}`;
    };
    expect(await said({ tenantId: 'north', 'claudecode/toolUseId': 'a', progressToken: 1 })).toBe(
      'miss north',
    );
    expect(await said({ tenantId: 'south' })).toBe('miss south');
    expect(await said({ tenantId: 'north', 'claudecode/toolUseId': 'b', traceparent: 'x' })).toBe(
      'hit north',
    );
  });

  test('on /mcp a tool has its bare name too, unless another server or a built-in tool has that', async () => {
    const servers = {
      a: statefulServer({ tools: ['only_here', 'batch'] }).entry,
      b: statefulServer().entry,
    };
    const { call, raw } = await (await serveInProcess(folder({ mcpServers: servers }))).connect();
    await raw('tools/list');
    expect(textOf(await call('only_here'))).toBe('only_here');
    expect(textOf(await call('batch'))).not.toBe('batch');
    await expect(call('get_values')).rejects.toThrow('Unknown tool');
  });

  test.each([
    ['1.x', 'modern', []],
    ['v2 modern', 'legacy', []],
    ['v2 modern', 'modern', ['io.modelcontextprotocol/serverInfo']],
  ])(
    'a %s client of a %s server gets no _meta from Larder but its own',
    async (kind, era, servers) => {
      const { remote } = await notesOnHttp(era);
      const { connect } = await serveInProcess(
        folder({ mcpServers: { notes: { url: remote.url } } }),
      );
      const { call, raw } = await connect('/mcp/notes', kind);
      const results = [
        await call('echo'),
        await call('echo'),
        await raw('tools/call', { name: 'echo', other: 1 }),
      ];
      for (const { _meta } of results)
        expect(Object.keys(_meta)).toEqual([...servers, 'larder/cache']);
    },
  );
});

test.each([
  ['1.x', 'legacy'],
  ['1.x', 'modern'],
  ['v2 modern', 'legacy'],
  ['v2 modern', 'modern'],
])(
  'a %s client of a connected remote %s server is asked, notified and hit through its own connection',
  async (kind, era) => {
    const { notes, remote } = await notesOnHttp(era);
    const { larder, write, start, json } = computer({ rules: TRUSTING });
    const path = write('.cursor/mcp.json', { mcpServers: { stateful: { url: remote.url } } });
    await larder('connect', 'cursor', '--yes');
    const answer = { action: 'accept', content: {} };
    const open = () => start(entryIn(path), kind, { 'elicitation/create': answer });
    const [one, other] = [await open(), await open()];
    expect(await one.status('get_note', { id: 'a' })).toBe('miss');
    expect(await other.status('get_note', { id: 'a' })).toBe('hit');

    const uri = 'note://a';
    await (kind === '1.x'
      ? other.raw('resources/subscribe', { uri })
      : other.client.listen({ resourceSubscriptions: [uri] }));
    await expect
      .poll(() => (notes.emit('updated', uri), other.heard('resources/updated')))
      .not.toEqual([]);
    expect(one.heard('resources/updated')).toEqual([]);

    const params = { message: 'Go on?', requestedSchema: { type: 'object', properties: {} } };
    const question = { method: 'elicitation/create', params };
    expect(
      JSON.parse(textOf(await one.client.callTool({ name: 'ask', arguments: { question } }))),
    ).toEqual(answer);
    expect(other.asked).toEqual([]);
    expect((await json('status')).servers[0].instances).toMatchObject([
      { client: 'test' },
      { client: 'test' },
    ]);
  },
);
