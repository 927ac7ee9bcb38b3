// Replacing mcp-cache and semantic-cache-mcp with the built-in toolsets.
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readClientFile } from '../../app/clients/client-file.ts';
import { otherCacheIn } from '../../app/clients/other-caches/recognize.ts';
import { readConfig, textOf, writeConfig } from '../support/access.ts';
import { computer, LARDER } from '../support/command.ts';
import { folder, serveInProcess, withNotes } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

const COMMENTED = `{
  "maxEntries": 1000,    // at most
  "defaultTTL": 3600,    // an hour
  /* security */
  "accessControl": {
    "restrictedKeys": ["admin_*"], // not for models
  },
}
`;
const KEY = 'c3'.repeat(32);
const textIn = (path) => readFileSync(path, 'utf8');
const entriesIn = (path) =>
  Object.fromEntries(readClientFile(path).servers.map(({ name, entry }) => [name, entry]));

/** A computer on which mcp-cache is installed, in a folder of another name, with this config file. */
function withMcpCache(settings = COMMENTED, config = {}) {
  const machine = computer(config);
  machine.write('tools/cache/package.json', { name: 'charly-memory-cache-server' });
  const own = machine.write('tools/cache/config.json', settings);
  const script = machine.write('tools/cache/build/index.js', '');
  return { ...machine, own, entry: { command: 'node', args: [script] } };
}

test.each([
  ['uvx semantic-cache-mcp', 'semantic-cache-mcp'],
  ['uvx --quiet semantic-cache-mcp[gpu]==0.4.9', 'semantic-cache-mcp'],
  ['uv --directory /src/sc run semantic-cache-mcp', 'semantic-cache-mcp'],
  ['C:\\bin\\semantic-cache-mcp.exe', 'semantic-cache-mcp'],
  ['/venv/bin/python3.12 -m semantic_cache_mcp', 'semantic-cache-mcp'],
  ['node /path/to/mcp-cache/build/index.js', 'mcp-cache'],
  ['npx mcp-cache npx some-server', undefined],
  ['npx server-filesystem /src/semantic-cache-mcp', undefined],
  ['uvx mcp-server-git --repository semantic-cache-mcp', undefined],
  ['uvx -q mcp-server-git -r semantic-cache-mcp', undefined],
  ['python serve.py semantic-cache-mcp', undefined],
  ['uv run --with rich repo-tools --repository semantic-cache-mcp', undefined],
  [
    'cmd /c uv tool run --from git+https://a.example/semantic-cache-mcp semantic-cache-mcp',
    'semantic-cache-mcp',
  ],
  ['uv --directory /src/semantic-cache-mcp run python -m semantic_cache_mcp', 'semantic-cache-mcp'],
  ['node /path/to/other/build/index.js', undefined],
])('"%s" is %s', (line, name) => {
  const [command, ...args] = line.split(' ');
  expect(otherCacheIn({ command, args })?.name).toBe(name);
});

describe.runIf(process.platform === 'linux')('connect', () => {
  test('offers the replacement, and --yes alone does not take it', async () => {
    const { larder, write, entry, home } = withMcpCache();
    write('.cursor/mcp.json', { mcpServers: { memory: entry } });
    const { stdout } = await larder('connect', 'cursor', '--yes', '--no-check');
    expect(stdout).toMatch(/mcp-cache built in.*--replace.*bridge @store[^]*bridge @admin/);
    expect(Object.keys(readConfig(home))).not.toContain('store');
    expect((await larder('connect', 'cursor', '--replace', '--yes')).stdout).toContain(
      'disconnect the client and connect it again',
    );
  });

  test('says how to add @admin after a replacement without it', async () => {
    const { larder, write, entry } = withMcpCache();
    write('.cursor/mcp.json', { mcpServers: { memory: entry } });
    const { stdout } = await larder('connect', 'cursor', '--replace', '--yes');
    expect([stdout.includes('enforces accessControl'), stdout.includes('larder review')]).toEqual([
      true,
      false,
    ]);
    expect((await larder('connect', 'cursor', '--admin', '--yes')).stdout).toContain(
      'to add @admin, disconnect',
    );
  });

  test('replaces mcp-cache with both toolsets and its settings, and can be undone', async () => {
    const { larder, write, entry, home, start } = withMcpCache();
    const env = { DEFAULT_TTL: '7200', MAX_MEMORY: 'lots', VERSION_AWARE_MODE: 'true' };
    const path = write('.cursor/mcp.json', { mcpServers: { memory: { ...entry, env } } });
    const before = textIn(path);
    const { stdout } = await larder('connect', 'cursor', '--admin', '--yes');
    expect(stdout).toMatch(/MAX_MEMORY="lots" is not used[^]*VERSION_AWARE_MODE sets nothing/);
    const { store, admin, cache, mcpServers } = readConfig(home);
    expect({ store, admin, cache, mcpServers }).toEqual({
      store: { maxEntries: 1000, defaultTtl: 7200, accessControl: { restrictedKeys: ['admin_*'] } },
      admin: { enabled: true },
    });
    const entries = entriesIn(path);
    const [values, health] = [await start(entries.memory), await start(entries['memory-admin'])];
    expect([
      await values.report('store_data', { key: 'a', value: 1 }),
      await values.report('store_data', { key: 'admin_a', value: 1 }),
      await health.report('get_system_health'),
    ]).toMatchObject([{ ttl: 7200 }, failing('restricted'), { overall: 'healthy' }]);
    await larder('disconnect', 'cursor', '--yes');
    expect(textIn(path)).toBe(before);
  });

  test.each([
    [
      '.cursor/mcp.json',
      ({ command, args }) =>
        JSON.stringify({
          mcpServers: {
            memory: { command, args, env: { DEFAULT_TTL: '9' }, disabledTools: ['force_gc'] },
            'memory-admin': { command: 'larder', args: ['bridge', '@store'] },
          },
        }),
      '// edited\n',
    ],
    [
      '.codex/config.toml',
      ({ args }) =>
        `[mcp_servers.memory]\ncommand = "node"\nargs = ${JSON.stringify(args)}\ndisabled_tools = ["force_gc"]\n\n[mcp_servers.memory.env]\nDEFAULT_TTL = "9"\n`,
      '# edited\n',
    ],
  ])('undoes a replacement in %s after an edit', async (name, contentOf, comment) => {
    const { larder, write, entry } = withMcpCache();
    const path = write(name, contentOf(entry));
    const before = entriesIn(path);
    await larder('connect', path, '--admin', '--yes');
    const added = Object.entries(entriesIn(path)).filter(([own]) => !(own in before));
    expect(JSON.stringify(added)).toMatch(/force_gc.*@admin/);
    expect(textIn(path)).not.toContain('DEFAULT_TTL');
    writeFileSync(path, comment + textIn(path));
    await larder('disconnect', path, '--yes');
    expect([entriesIn(path), textIn(path).startsWith(comment)]).toEqual([before, true]);
  });

  test('replaces semantic-cache-mcp, with its endpoint and the project as the root', async () => {
    const { larder, write, home, start, user } = computer();
    const env = {
      MAX_CONTENT_SIZE: '50000',
      OPENAI_EMBEDDINGS_ENABLED: 'true',
      OPENAI_BASE_URL: 'http://127.0.0.1:9/v1',
      OPENAI_API_KEY: 'sk-dummy-0123456789abcdef',
    };
    const semantic = { command: 'uvx', args: ['semantic-cache-mcp'], env };
    const path = write('shop/.mcp.json', { mcpServers: { semantic } });
    const { stdout } = await larder('connect', path, '--replace', '--yes');
    expect(readConfig(home)).toMatchObject({
      files: { maxReadBytes: 50_000, roots: [join(user, 'shop')] },
      embeddings: {
        provider: 'endpoint',
        url: env.OPENAI_BASE_URL,
        apiKey: expect.stringContaining('${secret:'),
      },
    });
    expect(stdout).not.toContain(env.OPENAI_API_KEY);
    writeConfig(home, { ...readConfig(home), embeddings: {} });
    const { call } = await start(entriesIn(path).semantic);
    expect(textOf(await call('read', { path: write('shop/a.txt', 'jam') }))).toMatch(
      /^full.*\njam/,
    );
  });

  test.each([
    ['cannot be read', '{"accessControl": {"restrictedKeys": "a"}}', {}, 'restrictedKeys'],
    ['is not JSON', '{"accessControl": {"restrictedKeys": ["a"]', {}, 'line 1'],
    [
      'clash with Larder’s',
      COMMENTED,
      { accessControl: { restrictedKeys: ['b'] } },
      'in another way',
    ],
  ])('leaves mcp-cache alone if its restrictions %s', async (_name, settings, config, cause) => {
    const { larder, write, entry, own } = withMcpCache(settings, config);
    const path = write('.cursor/mcp.json', {
      mcpServers: { memory: { ...entry, env: { CONFIG_PATH: own } } },
    });
    const before = textIn(path);
    expect((await larder('connect', 'cursor', '--replace', '--yes')).stdout).toContain(cause);
    expect(textIn(path)).toBe(before);
  });

  test('carries the restrictions in mcp-cache’s folder, whatever else that file holds', async () => {
    const accessControl = { restrictedKeys: ['admin_*'] };
    const { larder, write, entry, home } = withMcpCache({ _comment: 'ours', accessControl });
    write('.cursor/mcp.json', { mcpServers: { memory: entry } });
    await larder('connect', 'cursor', '--replace', '--yes');
    expect(readConfig(home).store).toEqual({ accessControl });
  });

  test.each(['http://ann:marmalade@127.0.0.1:9/v1', '127.0.0.1:9', '${NOT_SET}'])(
    'carries no part of an endpoint whose address is %s, and no password',
    async (address) => {
      const { larder, write, home } = computer();
      const env = {
        OPENAI_EMBEDDINGS_ENABLED: '1',
        OPENAI_API_KEY: 'dummy',
        OPENAI_BASE_URL: address,
        OTEL_EXPORTER_OTLP_ENDPOINT: 'http://ann:marmalade@127.0.0.1:9',
      };
      const path = write('mcp.json', {
        mcpServers: { own: { command: 'semantic-cache-mcp', env } },
      });
      const { stdout } = await larder('import', path, '--replace');
      expect(stdout).toContain('the embeddings endpoint is not carried over');
      expect(readConfig(home)).not.toHaveProperty('embeddings');
      expect(stdout + JSON.stringify(readConfig(home))).not.toContain('marmalade');
    },
  );

  test('import takes mcp-cache’s own file, keeps Larder’s values, and shows no key', async () => {
    const theirs = { maxEntries: 5, defaultTTL: 8, encryptionKey: KEY, colour: 'red' };
    const { larder, own, home, start } = withMcpCache(theirs, { store: { maxEntries: 70 } });
    expect((await larder('import', own)).stdout).toContain('--replace');
    const { stdout, code } = await larder('import', own, '--replace');
    expect(stdout).toMatch(/"colour".*not carried over[^]*keeps its own store.maxEntries = 70/);
    expect([code, stdout.includes(KEY)]).toEqual([0, false]);
    expect(readConfig(home)).toMatchObject({
      store: { maxEntries: 70, defaultTtl: 8 },
      encryptionKey: KEY,
    });
    const { report } = await start(JSON.parse(/\{"command".*/.exec(stdout)[0]));
    expect((await report('store_data', { key: 'a', value: 1 })).ttl).toBe(8);
  });

  test('an API key is not carried to another endpoint', async () => {
    const embeddings = { url: 'http://127.0.0.1:9/v1' };
    const { larder, write, home } = computer({ embeddings });
    const env = { OPENAI_EMBEDDINGS_ENABLED: '1', OPENAI_API_KEY: 'dummy' };
    const path = write('mcp.json', { mcpServers: { own: { command: 'semantic-cache-mcp', env } } });
    expect((await larder('import', path, '--replace')).stdout).toContain('names another endpoint');
    expect(readConfig(home).embeddings).toEqual(embeddings);
  });

  test('a bridge’s variables that come too late are named on its stderr and on the dashboard', async () => {
    const { home, env, own } = withMcpCache();
    const { api } = await serveInProcess(home);
    const notices = async () => (await api('GET', '/status')).notices.map(({ message }) => message);
    const stderrOf = (server, variables) =>
      new Promise((resolve) => {
        const options = { env: { ...env, ...variables } };
        execFile(process.execPath, [LARDER, 'bridge', server], options, (_error, _out, stderr) =>
          resolve(stderr),
        ).stdin.end();
      });
    const both =
      /CONFIG_PATH is ignored.*larder import.*DEFAULT_TTL is ignored: set "store": \{"defaultTtl": 60\}/;
    expect(await stderrOf('@store', { DEFAULT_TTL: '60', CONFIG_PATH: own })).toMatch(both);
    expect(await notices()).toEqual([expect.stringMatching(both)]);

    await stderrOf('@store', { DEFAULT_TTL: '60' });
    await api('PUT', '/settings', { store: { defaultTtl: 60 } });
    expect([await notices(), await stderrOf('@store', { DEFAULT_TTL: '60' })]).toEqual([[], '']);

    expect(
      await stderrOf('@store', { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://ann:marmalade@127.0.0.1:9' }),
    ).toContain('http://ann:••••••••@');

    await api('POST', '/servers', { name: 'own', config: { command: 'none', perClient: true } });
    expect(await stderrOf('own', { LOG_LEVEL: 'debug' })).toBe('');
    expect(await stderrOf('own', { LARDER_LOG_LEVEL: 'debug' })).toContain(
      '"log": {"level": "debug"}',
    );
  });
});

test('comments in config.json outlast a save, and a crash that empties the file', async () => {
  const home = folder(COMMENTED);
  const path = join(home, 'config.json');
  const first = await serveInProcess(home);
  await first.api('PUT', '/settings', { defaultTtl: 5 });
  const saved = textIn(path);
  expect(saved.startsWith(COMMENTED.slice(0, -3))).toBe(true);
  await first.service.stop();
  writeFileSync(path, '');
  const second = await serveInProcess(home);
  expect([textIn(path), (await second.api('GET', '/settings')).defaultTtl]).toEqual([saved, 5]);
});

test.each(['{}', COMMENTED])(
  'a config.json that was never good keeps the store closed until it is %j',
  async (mended) => {
    const home = folder('{"accessControl": {"restrictedKeys": ["admin_*"]}');
    const { api, connect } = await serveInProcess(home);
    const { report, raw } = await connect('/mcp/@store');
    const [{ message }] = (await api('GET', '/status')).notices;
    expect(message).toMatch(/line 1.*no last good version.*store is closed/);
    for (const [tool, args] of [['store_data', { key: 'admin_a', value: 1 }], ['get_hot_keys']])
      expect(await report(tool, args)).toEqual(failing('until'));
    await expect(raw('resources/read', { uri: 'cache://stats' })).rejects.toThrow('until');
    writeConfig(home, mended);
    await api('POST', '/reload');
    expect(await report('store_data', { key: 'a', value: 1 })).toMatchObject({ stored: 'a' });
    expect((await api('GET', '/status')).notices).toEqual([]);
  },
);

test('OPENAI_EMBEDDINGS_ENABLED names the setting, and counts with the prefix', async () => {
  const plain = await serveInProcess(folder({}), undefined, { OPENAI_EMBEDDINGS_ENABLED: 'true' });
  expect((await plain.api('GET', '/status')).notices[0].message).toContain(
    '"provider": "endpoint"',
  );
  await plain.api('PUT', '/settings', { embeddings: { provider: 'endpoint' } });
  expect((await plain.api('GET', '/status')).notices).toEqual([]);
  const prefixed = await serveInProcess(folder({}), undefined, {
    LARDER_OPENAI_EMBEDDINGS_ENABLED: 'true',
    OPENAI_EMBEDDING_MODEL: 'small',
  });
  expect((await prefixed.api('GET', '/settings')).embeddings).toMatchObject({
    provider: 'endpoint',
    model: 'small',
  });
});

test.each(['/mcp', '/mcp/notes'])(
  'on %s, a batch’s errors have do-memory-mcp’s shapes',
  async (path) => {
    const { connect, api } = await withNotes();
    const { raw } = await connect(path);
    const operations = [
      { id: 'a', tool: 'nothing' },
      { id: 'b', tool: 'nothing', depends_on: ['a'] },
    ];
    const errors = async () =>
      (await raw('batch/execute', { operations })).results.map(({ error, code }) => code ?? error);
    const texts = await errors();
    expect(texts).toEqual([expect.any(String), expect.stringContaining('Skipped')]);
    await api('PUT', '/settings', { store: { batchErrors: 'object' } });
    expect(await errors()).toEqual(texts.map((message) => ({ code: expect.any(Number), message })));
    await expect(raw('batch/execute', { operations: [operations[1]] })).rejects.toMatchObject({
      data: { details: expect.stringContaining('"a"') },
    });
  },
);
