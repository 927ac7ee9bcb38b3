import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';
import { describe, expect, test } from 'vitest';
import { CLIENTS, textOf } from '../support/access.ts';
import { folder, restarted, serve, serveInProcess, withBuiltIns } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

const STARRED = ['store_data', 'retrieve_data', 'clear_cache', 'get_cache_stats', 'batch'];
const namesIn = async ({ raw }) => (await raw('tools/list')).tools.map(({ name }) => name);

describe('what is listed', () => {
  test.each(CLIENTS)(
    'with nothing configured a %s client gets five tools in at most 900 tokens, and can use them',
    async (kind) => {
      const { connect, api } = await serveInProcess(folder());
      const { client, raw, report } = await connect('/mcp', kind);
      const { tools } = await client.listTools();
      expect(tools.map(({ name }) => name)).toEqual(STARRED);
      const { tokens } = await api('GET', '/context');
      expect(tokens).toBeLessThanOrEqual(900);
      expect(countTokens(JSON.stringify(tools))).toBeCloseTo(tokens, -2);

      await report('store_data', { key: 'a', value: [1] });
      expect([
        await report('retrieve_data', { key: 'a' }),
        await report('retrieve_data', { key: 'b' }),
      ]).toEqual([[1], failing('"b"')]);
      const stats = await report('get_cache_stats');
      expect(stats).toMatchObject({
        totalEntries: 1,
        hits: 1,
        misses: 1,
        hitRate: 50,
        evictions: 0,
      });
      expect(
        JSON.parse((await raw('resources/read', { uri: 'cache://stats' })).contents[0].text),
      ).toEqual(stats);
      expect((await api('GET', '/stats')).errors).toBe(0);
    },
  );

  test('a switch lists the rest or turns a toolset off, and clients hear of it', async () => {
    const { connect, api, request } = await serveInProcess(folder());
    const all = await connect();
    const everyTool = await namesIn(await connect('/mcp/@store'));
    expect(everyTool).toHaveLength(18);
    expect(await request('POST', '/mcp/@admin', {})).toMatchObject({
      status: 404,
      body: { error: { message: expect.stringContaining('"admin"') } },
    });
    await expect(all.call('force_gc')).rejects.toThrow('Unknown tool');

    await api('PUT', '/settings', { store: { listAll: true }, admin: { enabled: true } });
    expect([await namesIn(all), (await namesIn(await connect('/mcp/@admin'))).length]).toEqual([
      everyTool,
      17,
    ]);
    await expect.poll(() => all.heard('tools/list_changed')).not.toEqual([]);
    await api('PUT', '/settings', { store: { enabled: false } });
    expect(await namesIn(all)).toEqual([]);
    await expect(all.raw('batch/execute', { operations: [] })).rejects.toThrow('Method not found');
  });

  test('each server’s cost is counted, without its hidden tools', async () => {
    const { api, connect } = await withBuiltIns({ server: { hiddenTools: ['echo'] } });
    const { tools } = await (await connect('/mcp/notes')).raw('tools/list');
    expect((await api('GET', '/context')).servers[0]).toEqual({
      name: 'notes',
      tools: 10,
      tokens: countTokens(JSON.stringify(tools)),
    });
  });
});

describe('a stored value', () => {
  test('comes back as it was, under any key, whatever the rules say', async () => {
    const { report } = await withBuiltIns({ rules: [{ kind: 'read', ttl: 600 }] });
    const values = [null, 0, false, '', 'null', [], { a: { b: ['\u0000é😀'] } }];
    const keys = ['', 'Bob', 'bob', '__proto__', '*\'"; --\n\u0000', '\ud800', '😀'.repeat(1024)];
    for (const round of [values, values.toReversed(), values]) {
      for (const [index, key] of keys.entries())
        await report('store_data', { key, value: round[index] });
      for (const [index, key] of keys.entries())
        expect(await report('retrieve_data', { key }), key).toEqual(round[index]);
    }
    expect(await report('clear_cache')).toEqual({ removed: keys.length });
  });

  test('keeps the digits of a long integer', async () => {
    const { connect } = await withBuiltIns();
    const { call } = await connect('/mcp', 'v2 modern');
    await call('store_data', { key: 'id', value: JSON.rawJSON('12345678901234567890') });
    expect(textOf(await call('retrieve_data', { key: 'id' }))).toBe('12345678901234567890');
  });

  test.each([
    [{ key: 'x'.repeat(1025), value: 1 }, '1,024'],
    [{ key: 7, value: 1 }, 'key must be text'],
    [{ key: 'a' }, 'value'],
    [{ key: 'a', value: 1, ttl: -1 }, 'ttl must be more than 0'],
    [{ key: 'a', value: 1, tll: 5 }, 'tll is not a known key'],
  ])('is refused for bad arguments, and the old one stays: %#', async (args, cause) => {
    const { report } = await withBuiltIns();
    await report('store_data', { key: 'a', value: 'old' });
    expect([await report('store_data', args), await report('retrieve_data', { key: 'a' })]).toEqual(
      [failing(cause), 'old'],
    );
  });

  test('lasts an hour or its ttl, also while caching is paused and when the clock is set back', async () => {
    const first = await withBuiltIns();
    await first.api('PUT', '/paused', { paused: true });
    await first.report('store_data', { key: 'long', value: 1 });
    await first.report('store_data', { key: 'short', value: 2, ttl: 5 });
    first.clock.skip(5000);
    expect(await first.report('retrieve_data', { key: 'short' })).toEqual(failing('expired'));
    const { report, clock } = await restarted(
      first,
      () => (first.clock.wall -= 86_400_000),
      '/mcp',
    );
    expect(await report('retrieve_data', { key: 'long' })).toBe(1);
    clock.skip(3_600_000);
    expect(await report('retrieve_data', { key: 'long' })).toEqual(failing('expired'));
  });

  test('survives kill -9 once it is acknowledged, and the loss of the cache’s file', async () => {
    const home = folder();
    const first = await serve(home);
    const { call } = await first.connect();
    await call('store_data', { key: 'gone', value: 0 });
    await call('clear_cache', { key: 'gone' });
    await call('store_data', { key: 'kept', value: 'safe' });
    await first.running.stop('SIGKILL');
    for (const suffix of ['', '-wal', '-shm']) rmSync(join(home, `larder.db${suffix}`));
    const { report } = await (await serve(home)).connect();
    expect(await report('batch_retrieve_data', { keys: ['kept', 'gone'] })).toEqual({
      found: [{ key: 'kept', value: 'safe' }],
      missing: ['gone'],
    });
  });

  test('is among the entries and hot keys, and outlasts proxied traffic and clears', async () => {
    const { report, call, api, service } = await withBuiltIns({ cache: { maxEntries: 3 } });
    await report('store_data', { key: 'plan', value: { step: 1 } });
    for (let n = 0; n < 10; n++) await call('notes__echo', { n });
    for (let n = 0; n < 5; n++) await call('retrieve_data', { key: 'plan' });
    await call('notes__echo', { n: 9 });
    const { total, entries } = await api('GET', '/entries');
    expect([total, entries[0], entries[1].hits]).toMatchObject([
      4,
      { server: '@store', arguments: { key: 'plan' }, hits: 5 },
      1,
    ]);
    expect((await api('GET', `/entries/${entries[0].id}`)).value.content[0].text).toBe(
      '{"step":1}',
    );
    expect(await report('get_hot_keys')).toEqual({ hotKeys: [{ key: 'plan', accessCount: 5 }] });

    expect(await report('clear_cache', { server: 'notes', tool: 'echo' })).toEqual({ removed: 3 });
    await call('notes__set_note');
    service.clearAll();
    for (const query of ['', '?search=plan'])
      expect(await api('DELETE', `/entries${query}`)).toEqual({ removed: 0 });
    expect(await api('DELETE', '/entries?server=@store')).toEqual({ removed: 1 });
  });

  test('is cleared by key or glob, never by a filter that means something else', async () => {
    const { report, status } = await withBuiltIns();
    await status('notes__echo');
    await report('batch_store_data', {
      items: ['user:1', 'user:a/b', 'User:2', '.env', '*', ''].map((key) => ({ key, value: 1 })),
    });
    for (const [args, cause] of [
      [{ tool: 'echo' }, 'server'],
      [{ keys: ['a'] }, 'keys'],
      [{ server: 'nobody' }, 'nobody'],
      [{ server: 'notes', key: 'a' }, 'key'],
      [{ server: 'notes', tool: 'notes__echo' }, 'prefix'],
    ])
      expect(await report('clear_cache', args)).toEqual(failing(cause));
    const removed = [];
    for (const args of [
      { key: '' },
      { key: '*' },
      { pattern: 'user:*' },
      { pattern: `${'*?'.repeat(400)}x` },
      {},
    ])
      removed.push((await report('clear_cache', args)).removed);
    expect([removed, await status('notes__echo')]).toEqual([[1, 1, 2, 0, 2], 'hit']);
  });
});

describe('versions and files', () => {
  test('versions stand side by side, and an older one never takes the newest’s place', async () => {
    const { report, clock } = await withBuiltIns();
    const get = (version) => report('retrieve_data_with_validation', { key: 'k', version });
    await report('store_data_with_version', { key: 'k', value: 'one', version: 1 });
    await report('store_data_with_version', { key: 'k', value: 'two', version: '2', ttl: 10 });
    expect([await get('1'), await get('2'), await get(), await get('3')]).toEqual([
      'one',
      'two',
      'two',
      failing('Nothing is stored'),
    ]);
    expect(await report('check_version_conflicts')).toEqual({
      hasConflicts: true,
      conflicts: [{ key: 'k', versions: ['1', '2'] }],
    });
    expect(await report('check_version_conflicts', { key: 'other' })).toMatchObject({
      hasConflicts: false,
    });
    expect(await report('get_version_stats')).toEqual({
      versionedKeys: 1,
      totalVersions: 2,
      conflicts: 1,
    });
    clock.advance(20_000);
    expect([await get(), await get('1')]).toEqual([failing('expired'), 'one']);
    await report('store_data', { key: 'k', value: 'plain' });
    expect([await get(), await get('1')]).toEqual(['plain', failing('later value')]);
  });

  test('a value ends when a file changes, even by a same-size edit, unless the check is waived', async () => {
    const { report } = await withBuiltIns();
    const [source, other] = ['a.ts', 'not yet'].map((name) => join(folder(), name));
    writeFileSync(source, 'one');
    await report('batch_store_data', {
      items: [
        { key: 'a', value: 1, sourceFile: source },
        { key: 'b', value: 2, dependencies: [other] },
      ],
    });
    expect(await report('retrieve_data', { key: 'a' })).toBe(1);
    writeFileSync(source, 'two');
    writeFileSync(other, '');
    expect(
      await report('retrieve_data_with_validation', { key: 'a', validateDependencies: false }),
    ).toBe(1);
    expect(await report('retrieve_data', { key: 'a' })).toEqual(failing(source));
    expect((await report('batch_retrieve_data', { keys: ['b'] })).missing).toEqual(['b']);
    expect(
      await report('store_data_with_version', { key: 'c', value: 1, dependencies: ['src/a.ts'] }),
    ).toEqual(failing('absolute'));
  });
});

describe('the budget', () => {
  const items = (...keys) => ({ items: keys.map((key) => ({ key, value: key })) });

  test('evicts what was used least and says so, but not what the same call stored', async () => {
    const { report } = await withBuiltIns({ store: { maxEntries: 3, maxBytes: 1000 } });
    await report('batch_store_data', items('a', 'b', 'c'));
    await report('retrieve_data', { key: 'a' });
    expect(await report('store_data', { key: 'd', value: 1 })).toMatchObject({ evicted: 1 });
    expect(await report('retrieve_data', { key: 'b' })).toEqual(failing('Evicted'));
    expect([
      await report('store_data', { key: 'a', value: 'x'.repeat(1000) }),
      await report('retrieve_data', { key: 'a' }),
    ]).toEqual([failing('store.maxBytes'), 'a']);
    expect(await report('batch_store_data', items('e', 'f', 'g', 'h'))).toMatchObject({
      success: ['e', 'f', 'g'],
      failed: [{ key: 'h', ...failing('full') }],
    });
    expect((await report('batch_retrieve_data', { keys: ['e', 'f', 'g'] })).missing).toEqual([]);
  });

  test('counts a key that one call stores several times once, and starts afresh after a clear', async () => {
    const { report } = await withBuiltIns({ store: { maxEntries: 3 } });
    const versions = {
      items: ['1', '2'].map((version) => ({ key: 'v', version, value: version })),
    };
    for (const _ of [1, 2]) {
      expect((await report('batch_store_data', items('a', 'a', 'a', 'a', 'a'))).failed).toEqual([]);
      await report('batch_store_data', versions);
      expect(await report('retrieve_data_with_validation', { key: 'v', version: '1' })).toBe('1');
      expect([
        await report('clear_cache', { pattern: '[!v]' }),
        await report('clear_cache'),
      ]).toEqual([{ removed: 1 }, { removed: 1 }]);
      expect(await report('retrieve_data_with_validation', { key: 'v', version: '1' })).toEqual(
        failing('Cleared'),
      );
    }
  });

  test('can refuse instead, and still lets a value be replaced', async () => {
    const { report } = await withBuiltIns({ store: { maxEntries: 2, whenFull: 'refuse' } });
    expect(
      await report('batch_store_data', {
        items: [...items('a', 'b', 'c', 'a').items, { key: 'bad' }, 7],
      }),
    ).toMatchObject({
      success: ['a', 'b', 'a'],
      failed: [
        { key: 'bad', ...failing('value') },
        failing('object'),
        { key: 'c', ...failing('store.maxEntries') },
      ],
    });
    expect(await report('batch_delete_data', { keys: ['b', 'c'] })).toMatchObject({
      success: ['b'],
      failed: [{ key: 'c' }],
    });
    expect(await report('store_data', { key: 'c', value: 1 })).toEqual({ stored: 'c', ttl: 3600 });
  });
});

describe('a store that cannot save', () => {
  test.runIf(existsSync('/usr/bin/prlimit'))(
    'on a full disk refuses, keeps what it has, and goes on when there is room',
    async () => {
      const { connect, running, api } = await serve(folder());
      const { report } = await connect();
      const limitFiles = (size) =>
        execFileSync('prlimit', [`--pid=${running.process.pid}`, `--fsize=${size}:`]);
      await report('store_data', { key: 'a', value: 'old' });
      limitFiles(1);
      expect(await report('store_data', { key: 'a', value: 'new' })).toEqual(
        failing('could not be saved'),
      );
      expect(await report('clear_cache')).toEqual(failing('could not be saved'));
      expect([
        await report('retrieve_data', { key: 'a' }),
        (await api('GET', '/entries')).total,
      ]).toEqual(['old', 1]);
      expect((await api('GET', '/health')).components.store.status).toBe('degraded');
      limitFiles('unlimited');
      await report('store_data', { key: 'a', value: 'new' });
      expect(await report('retrieve_data', { key: 'a' })).toBe('new');
    },
  );

  test('without its file refuses, until it is reopened', async () => {
    const home = folder({ admin: { enabled: true } });
    for (const name of ['store.db', 'larder.db']) mkdirSync(join(home, name));
    const { connect, notices } = await serveInProcess(home);
    const { report } = await connect();
    const reopen = () => report('execute_recovery_strategy', { errorCode: 'STORE_ERROR' });
    expect([await report('store_data', { key: 'a', value: 1 }), await reopen()]).toEqual([
      failing('cannot be used'),
      failing('still'),
    ]);
    for (const name of ['store.db', 'larder.db']) rmSync(join(home, name), { recursive: true });
    expect([await reopen(), await notices()]).toMatchObject([{ strategy: 'reopen' }, '']);
    expect(await report('store_data', { key: 'a', value: 1 })).toMatchObject({ stored: 'a' });
  });

  test('with one damaged page keeps the values that can be read, and says so', async () => {
    const first = await withBuiltIns();
    const keys = Array.from({ length: 500 }, (_, n) => `k${n}`);
    await first.report('batch_store_data', {
      items: keys.map((key) => ({ key, value: `value of ${key}`.padEnd(200) })),
    });
    const path = join(first.home, 'store.db');
    const { report, api } = await restarted(
      first,
      () => {
        const bytes = readFileSync(path);
        const page = bytes.lastIndexOf('value of k250') & ~4095;
        writeFileSync(path, bytes.fill(0, page, page + 4096));
      },
      '/mcp',
    );
    const { found, missing } = await report('batch_retrieve_data', { keys });
    expect([found.length > 450, missing.includes('k250'), found.at(-1).value.trim()]).toEqual([
      true,
      true,
      'value of k499',
    ]);
    expect((await api('GET', '/health')).components.store).toEqual({
      status: 'degraded',
      detail: expect.stringContaining('that could be read'),
    });
  });

  test('keeps a corrupt file, and begins a new one', async () => {
    const home = folder();
    writeFileSync(join(home, 'store.db'), 'x'.repeat(5000));
    const { connect, notices } = await serveInProcess(home);
    expect(await (await connect()).report('store_data', { key: 'a', value: 1 })).toMatchObject({
      stored: 'a',
    });
    expect([
      await notices(),
      readFileSync(join(home, 'store.db.corrupt')).length,
      existsSync(join(home, 'store.db')),
    ]).toEqual([expect.stringContaining('store was corrupt'), 5000, true]);
  });
});
