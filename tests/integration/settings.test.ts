import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readConfig, writeConfig } from '../support/access.ts';
import { folder, restarted, serve, serveInProcess, withBuiltIns } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

test('a profile applies at once, and stops being one when a setting departs from it', async () => {
  const { api, call, operation } = await withBuiltIns();
  await call('notes__echo');
  expect((await api('GET', '/settings')).profile).toBe('balanced');
  for (const [profile, ttl] of [
    ['aggressive', 600],
    ['cautious', 10],
    ['balanced', 60],
  ]) {
    expect([
      (await api('PUT', '/settings', { profile })).profile,
      (await operation('echo')).ttl,
    ]).toEqual([profile, ttl]);
    expect(await operation('find_note')).toMatchObject({ kind: 'write' });
  }
  expect((await api('PUT', '/settings', { defaultTtl: 61 })).profile).toBeUndefined();
});

describe('the history of changes', () => {
  const revisionsIn = async ({ api }) => (await api('GET', '/settings/history')).revisions;

  test('reverts one change and leaves the later ones, unless they rest on it', async () => {
    const larder = await withBuiltIns();
    const { api, request, home, operation } = larder;
    await api('PUT', '/operations/notes/echo', { ttl: 5 });
    await api('PUT', '/settings', { maxEntries: 10 });
    await api('PUT', '/settings', { maxEntries: 20 });
    const [last, middle, first] = await revisionsIn(larder);
    expect([last.changes, middle.obstacle, first.changes]).toEqual([
      ['cache.maxEntries: 10 → 20'],
      'cache.maxEntries',
      ['rules: + {"server":"notes","tool":"echo","ttl":5}'],
    ]);
    expect(await request('POST', `/api/settings/history/${middle.id}/revert`)).toEqual({
      status: 409,
      body: failing('later change'),
    });
    await api('POST', `/settings/history/${first.id}/revert`);
    expect([(await operation('echo')).ttl, readConfig(home).cache]).toEqual([
      60,
      { maxEntries: 20 },
    ]);
    for (const { id } of [last, middle]) await api('POST', `/settings/history/${id}/revert`);
    expect([
      (await api('GET', '/settings')).maxEntries,
      (await revisionsIn(larder)).length,
    ]).toEqual([100_000, 6]);
  });

  test('has edits to the file while Larder was stopped, quotes no credentials, and brings a server back', async () => {
    const first = await withBuiltIns({ server: { headers: { authorization: 'Bearer private' } } });
    const before = readConfig(first.home);
    const second = await restarted(
      first,
      () => writeConfig(first.home, { ...before, mcpServers: {} }),
      '/mcp',
    );
    const revisions = await revisionsIn(second);
    expect(revisions).toMatchObject([{ source: 'file', changes: ['mcpServers.notes: removed'] }]);
    await second.api('POST', `/settings/history/${revisions[0].id}/revert`);
    expect([readConfig(first.home).mcpServers, await second.status('notes__echo')]).toEqual([
      before.mcpServers,
      'miss',
    ]);
    expect(JSON.stringify(await revisionsIn(second))).not.toContain('private');
  });
});

describe('the environment', () => {
  test('overrides the file, with the prefix before the plain name, and is never saved into it', async () => {
    const home = folder({ cache: { maxEntries: 500, defaultTtl: 5 } });
    const environment = {
      MAX_ENTRIES: '9',
      LARDER_MAX_ENTRIES: '2',
      MAX_MEMORY: '1 KB',
      DEFAULT_TTL: '30',
      CHECK_INTERVAL: '250',
      LARDER_STATS_INTERVAL: '500',
    };
    const { api, connect } = await serve(home, undefined, environment);
    const settings = await api('PUT', '/settings', { maxEntries: 600 });
    expect(settings).toMatchObject({
      maxEntries: 2,
      maxBytes: 1024,
      defaultTtl: 30,
      checkInterval: 0.25,
      statistics: { interval: 0.5 },
    });
    expect(settings.overrides).toContainEqual({
      variable: 'LARDER_MAX_ENTRIES',
      setting: 'cache.maxEntries',
      value: 2,
    });
    expect(readConfig(home).cache).toEqual({ maxEntries: 600, defaultTtl: 5 });
    const { report } = await connect();
    expect([
      await report('store_data', { key: 'a', value: 1 }),
      await report('store_data', { key: 'b', value: 'x'.repeat(1024) }),
    ]).toEqual([{ stored: 'a', ttl: 30 }, failing('1024')]);
  });

  test('sets how soon ended entries are swept and alert rules looked at', async () => {
    const rules = [
      { id: 'any', name: 'Any', condition: { metric: 'calls', operator: '>', threshold: 0 } },
    ];
    const { connect, clock, notified } = await serveInProcess(
      folder({ admin: { enabled: true }, alerts: { rules } }),
      undefined,
      { CHECK_INTERVAL: '100', STATS_INTERVAL: '9000' },
    );
    const { report } = await connect();
    await report('store_data', { key: 'a', value: 1, ttl: 0.05 });
    clock.advance(100);
    expect((await report('force_gc')).swept).toBe(0);
    clock.advance(8899);
    expect(notified).toEqual([]);
    clock.advance(1);
    expect(notified).toHaveLength(1);
  });

  test.each([
    ['MAX_ENTRIES', 'many'],
    ['MAX_MEMORY', '-1'],
    ['CHECK_INTERVAL', '0'],
    ['LARDER_LOG_LEVEL', 'loud'],
  ])('names %s=%s as bad, and goes on with the file', async (name, value) => {
    const { api, notices } = await serveInProcess(folder(), undefined, { [name]: value });
    expect([await notices(), (await api('GET', '/settings')).overrides]).toEqual([
      expect.stringContaining(`${name}="${value}" is not used`),
      [],
    ]);
  });

  test.each(['larder.json', 'my.larder.conf', 'settings'])(
    'CONFIG_PATH makes %s the file that is read and saved',
    async (name) => {
      const [home, path] = [folder(), join(folder(), name)];
      writeFileSync(path, JSON.stringify({ cache: { defaultTtl: 7 } }));
      const { api } = await serveInProcess(home, undefined, { CONFIG_PATH: path });
      expect(await api('PUT', '/settings', { maxEntries: 3 })).toMatchObject({
        configPath: path,
        defaultTtl: 7,
      });
      expect([
        JSON.parse(readFileSync(path, 'utf8')).cache.maxEntries,
        existsSync(join(home, 'config.json')),
      ]).toEqual([3, false]);
    },
  );
});

describe('a CONFIG_PATH that is meant for another program', () => {
  test.each([
    ['app.json', '{"port": 3000, "id": 12345678901234567891, "db": {"password": "hunter2"}}'],
    ['app.json', '{"version": 1, "port": 3000, "log": {"level": "info"}}'],
    ['app.json', '{"cache": {"ttl": 5}, "rules": {"no-console": "off"}}'],
    ['client.json', '{"mcpServers": {}, "theme": "dark", "apiKey": "hunter2"}'],
    ['app.yaml', 'maxEntries: 5\npassword: hunter2\n'],
    ['app.yaml', ''],
    ['absent.json', undefined],
  ])('leaves %s with %j alone, and says so', async (name, content) => {
    const [home, other] = [folder({ cache: { defaultTtl: 7 } }), folder()];
    const path = join(other, name);
    if (content !== undefined) writeFileSync(path, content);
    const { api, notices } = await serveInProcess(home, undefined, { CONFIG_PATH: path });
    expect(await api('PUT', '/settings', { maxEntries: 3 })).toMatchObject({
      configPath: join(home, 'config.json'),
      defaultTtl: 7,
      overrides: [],
    });
    expect(await notices()).toContain('CONFIG_PATH');
    expect(existsSync(path) ? readFileSync(path, 'utf8') : undefined).toBe(content);
    expect(readdirSync(home).filter((own) => own.includes('last-good'))).toEqual([
      'config.last-good.json',
    ]);
  });

  test('is told from a file of Larder’s with a typo, whose fault is reported', async () => {
    const path = join(folder(), 'mine.json');
    writeFileSync(path, '{"maxEntries": 5\n"defaultTTL": 9}');
    const { notices } = await serveInProcess(folder(), undefined, { CONFIG_PATH: path });
    expect(await notices()).toContain(`${path}: line 2`);
  });

  test('is used all the same with the LARDER_ prefix', async () => {
    const path = join(folder(), 'new', 'larder.json');
    const { api } = await serveInProcess(folder(), undefined, { LARDER_CONFIG_PATH: path });
    await api('PUT', '/settings', { maxEntries: 3 });
    expect(JSON.parse(readFileSync(path, 'utf8')).cache).toEqual({ maxEntries: 3 });
  });
});

describe('a limit from a variable', () => {
  test.each([
    ['MAX_ENTRIES', '50'],
    ['MAX_MEMORY', '512'],
    ['LARDER_MAX_ENTRIES', '50'],
    ['CONFIG_PATH', '{"port": 8080, "maxMemory": 512}'],
  ])('%s=%s evicts no stored value, and is named in the refusal', async (name, value) => {
    const keys = Array.from({ length: 200 }, (_, n) => `key ${n}`);
    const first = await serveInProcess(folder());
    const items = keys.map((key) => ({ key, value: 'old' }));
    await (await first.connect()).report('batch_store_data', { items });
    await first.service.stop();

    const { connect, clock } = await serveInProcess(first.home, first.clock.restarted(), {
      [name]: name === 'CONFIG_PATH' ? join(folder(value), 'config.json') : value,
    });
    const { report } = await connect();
    expect(await report('store_data', { key: 'more', value: 1 })).toEqual(failing(name));
    expect(await report('store_data', { key: 'key 0', value: 'new' })).toMatchObject({
      stored: 'key 0',
    });
    clock.advance(60_000);
    expect((await report('batch_retrieve_data', { keys })).missing).toEqual([]);
  });

  test('above the file’s gives more room, and then evicts as the file’s would', async () => {
    const home = folder({ store: { maxEntries: 1 } });
    const { connect } = await serveInProcess(home, undefined, { MAX_ENTRIES: '2' });
    const { report } = await connect();
    const evicted = [];
    for (const key of 'abc') evicted.push((await report('store_data', { key, value: 1 })).evicted);
    expect(evicted).toEqual([undefined, undefined, 1]);
  });

  test('is named at the start', async () => {
    const { running } = await serve(folder(), undefined, { MAX_ENTRIES: '50' });
    await expect.poll(() => running.output).toContain('MAX_ENTRIES sets store.maxEntries to 50');
  });
});
