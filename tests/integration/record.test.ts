import { execFile, execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { inflateRawSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { readConfig, textOf } from '../support/access.ts';
import { computer, LARDER } from '../support/command.ts';
import { folder, notesOnHttp, restarted, serve, TRUSTING, withNotes } from '../support/larder.ts';
import { textResult, tickets } from '../support/records.ts';

const READ = { annotations: { readOnlyHint: true } };
const DAY_MS = 86_400_000;
const callsOf = async ({ api }, query = '') => (await api('GET', `/activity?${query}`)).calls;
const found = async (larder, text) =>
  (await callsOf(larder, `search=${encodeURIComponent(text)}`)).map(({ tool }) => tool);
const lastWhole = async (larder) => larder.api('GET', `/activity/${(await larder.lastCall()).id}`);

/** All that can be read in calls.db and its log without a key, with the compressed bodies opened. */
function readableIn(home) {
  const files = readdirSync(home).filter((name) => name.startsWith('calls.db'));
  const raw = files.map((name) => readFileSync(join(home, name), 'latin1'));
  if (files.length === 0) return '';
  using file = new DatabaseSync(join(home, 'calls.db'), { readOnly: true });
  const bodies = file.prepare('SELECT body FROM exchanges WHERE NOT sealed').all();
  return [...raw, ...bodies.map(({ body }) => inflateRawSync(body))].join('\n');
}

function indexHas(home, trigram) {
  using file = new DatabaseSync(join(home, 'calls.db'), { readOnly: true });
  return (
    file.prepare('SELECT rowid FROM trigrams WHERE trigrams MATCH ?').all(`"${trigram}"`).length > 0
  );
}

describe('the record', () => {
  test('keeps the results of misses, hits, writes and errors through a restart', async () => {
    const first = await withNotes({ rules: TRUSTING });
    const answers = [];
    for (const [tool, args] of [
      ['set_note', { id: 'a', value: 'Grüße' }],
      ['get_note', { id: 'a' }],
      ['get_note', { id: 'a' }],
    ])
      answers.push(await first.call(tool, args));
    await first.call('refuse').catch(() => {});
    const before = await callsOf(first);

    const second = await restarted(first);
    const calls = (await callsOf(second)).toReversed();
    expect(calls.map(({ id }) => id)).toEqual(before.map(({ id }) => id).toReversed());
    expect(calls.slice(0, 3)).toMatchObject(
      ['write', 'miss', 'hit'].map((status) => ({
        status,
        client: 'test',
        session: calls[0].session,
      })),
    );
    expect(calls[1]).toMatchObject({ arguments: '{"id":"a"}', reason: { code: 'first' } });
    const wholes = await Promise.all(calls.map(({ id }) => second.api('GET', `/activity/${id}`)));
    expect(wholes.slice(0, 3).map(({ result }) => result)).toEqual(
      answers.map(({ _meta, ...result }) => result),
    );
    expect(wholes[3].error).toBe(before[0].error);
    expect(wholes[3].error).toBeTruthy();

    await second.call('get_note', { id: 'a' });
    const [newest] = await callsOf(second);
    expect(newest.serial).toBe(5);
    expect(newest.session).not.toBe(calls[0].session);
  });

  test('keeps the server’s result beside the form that was sent, with the tokens of each', async () => {
    const list = textResult(tickets(20));
    const larder = await withNotes({
      shorten: { enabled: true },
      prepare: (notes) => notes.define('list_tickets', () => list, READ),
    });
    const sent = await larder.call('list_tickets');
    await expect.poll(async () => (await lastWhole(larder)).tokens).toBeDefined();
    const whole = await lastWhole(await restarted(larder));
    expect(whole.result).toEqual(list);
    expect(textOf(whole.sent)).toBe(textOf(sent));
    expect(whole.tokens.sent).toBeLessThan(whole.tokens.whole / 2);
  });

  test('has a call on disk within 5 s, so that it outlasts kill -9', async () => {
    const larder = await withNotes();
    await larder.call('get_note', { id: 'marmalade' });
    expect(existsSync(join(larder.home, 'calls.db'))).toBe(false);
    larder.clock.advance(5000);
    await expect
      .poll(() => existsSync(join(larder.home, 'calls.db')) && readableIn(larder.home))
      .toContain('marmalade');

    const { remote } = await notesOnHttp();
    const home = folder({ mcpServers: { notes: { url: remote.url } } });
    const killed = await serve(home);
    await (await killed.connect('/mcp/notes')).call('get_note', { id: 'quince' });
    await expect.poll(() => readableIn(home)).toContain('quince');
    await killed.running.stop('SIGKILL');
    expect(await found(await serve(home), 'quince')).toEqual(['get_note']);
  });

  test('lists each call once, past those that memory holds', async () => {
    const larder = await withNotes({ rules: TRUSTING });
    for (let round = 0; round < 21; round++)
      await Promise.all(Array.from({ length: 50 }, () => larder.call('get_note', { id: 'a' })));
    const first = await callsOf(larder, 'limit=1000');
    const rest = await callsOf(larder, `limit=1000&before=${first.at(-1).serial}`);
    expect([...first, ...rest].map(({ serial }) => serial)).toEqual(
      Array.from({ length: 1050 }, (_, at) => 1050 - at),
    );
  });

  test('drops calls after a week, and the oldest above its size', async () => {
    const larder = await withNotes();
    await larder.call('echo', { text: 'last week' });
    larder.clock.skip(8 * DAY_MS);
    for (let n = 0; n < 40; n++)
      await larder.call('echo', {
        n,
        text: Array.from({ length: 300 }, () => crypto.randomUUID()).join(),
      });
    expect(await larder.api('GET', '/record')).toMatchObject({ calls: 40 });
    await larder.api('PUT', '/settings', { record: { maxBytes: 300_000 } });
    const { calls, bytes } = await larder.api('GET', '/record');
    expect([calls > 0, calls < 40, bytes <= 300_000]).toEqual([true, true, true]);
    const kept = await callsOf(await restarted(larder));
    expect(kept.map(({ serial }) => serial)).toEqual(
      Array.from({ length: calls }, (_, at) => 41 - at),
    );
    expect(statSync(join(larder.home, 'calls.db')).size).toBeLessThanOrEqual(300_000);
  });

  test.each([
    ['for all servers', 'PUT', '/settings', { record: { enabled: false } }, []],
    ['for one', 'PUT', '/record/notes', { enabled: false }, ['store_data']],
    ['for a built-in one', 'PUT', '/record/@store', { enabled: false }, ['echo']],
  ])(
    'is switched off %s, and calls are still listed until a restart',
    async (_, method, path, body, kept) => {
      const larder = await withNotes();
      await larder.api(method, path, body);
      const { call } = await larder.connect();
      await call('notes__echo', { text: 'damson' });
      await call('store_data', { key: 'fruit', value: 'damson' });
      expect(await callsOf(larder)).toHaveLength(2);
      expect(await found(await restarted(larder), 'damson')).toEqual(kept);
    },
  );

  test('of one server is switched without restarting it or losing its entries', async () => {
    const larder = await withNotes();
    await larder.call('get_note', { id: 'a' });
    await larder.api('PUT', '/record/notes', { enabled: false });
    expect(await larder.status('get_note', { id: 'a' })).toBe('hit');
    await larder.api('PUT', '/record/notes', { enabled: true });
    expect(readConfig(larder.home).mcpServers.notes).not.toHaveProperty('record');
  });

  test('is erased for one server or all, leaving nothing in the file', async () => {
    const larder = await withNotes();
    const { call } = await larder.connect();
    await call('notes__echo', { text: 'greengage' });
    await call('store_data', { key: 'medlar', value: 1 });
    await larder.api('GET', '/record');
    expect(readableIn(larder.home)).toContain('greengage');
    await expect(larder.api('DELETE', '/record?server=notes')).rejects.toThrow(
      '/api/record/SERVER',
    );

    expect(await larder.api('DELETE', '/record/notes')).toMatchObject({ calls: 1 });
    expect(readableIn(larder.home)).not.toContain('greengage');
    expect([indexHas(larder.home, 'gag'), indexHas(larder.home, 'dla')]).toEqual([false, true]);
    expect(await found(larder, '')).toEqual(['store_data']);
    await call('store_data', { key: 'medlar', value: 2 });
    await larder.api('DELETE', '/record');
    expect(readableIn(larder.home)).toBe('');
    expect(await callsOf(await restarted(larder))).toEqual([]);
  });

  test('begins again if its file is damaged', async () => {
    const first = await withNotes();
    await first.call('echo');
    const second = await restarted(first, () =>
      writeFileSync(join(first.home, 'calls.db'), 'not a database '.repeat(500)),
    );
    await second.call('echo', { n: 1 });
    await second.api('GET', '/record');
    await second.call('echo', { text: 'after the damage' });
    expect(textOf((await lastWhole(second)).result)).toContain('after the damage');
  });

  test.runIf(existsSync('/usr/bin/prlimit'))(
    'on a full disk says so, and costs no call',
    async () => {
      const { remote } = await notesOnHttp();
      const larder = await serve(folder({ mcpServers: { notes: { url: remote.url } } }));
      const { status } = await larder.connect('/mcp/notes');
      execFileSync('prlimit', ['--pid', String(larder.running.process.pid), '--fsize=0']);
      expect([
        await status('get_note', { id: 'a' }),
        await status('set_note', { id: 'a' }),
      ]).toEqual(['miss', 'write']);
      expect(await lastWhole(larder)).toMatchObject({ tool: 'set_note' });
      expect(await larder.notices()).toContain('Calls cannot be recorded');
      expect(await callsOf(larder)).toHaveLength(2);
    },
  );
});

describe.each([false, true])('with encryptAll %s, a search', (encryptAll) => {
  test('covers tools, arguments and results, in any case', async () => {
    const first = await withNotes({
      security: { encryptAll },
      prepare: (notes) =>
        notes.define(
          'list_cities',
          () => textResult({ city: 'ZÜRICH', note: '100% "sure"' }),
          READ,
        ),
    });
    await first.call('list_cities');
    await first.call('set_note', { id: 'Crème brûlée' });
    const larder = await restarted(first);
    const searches = {
      zürich: 'list_cities',
      'CRÈME BR': 'set_note',
      t_cit: 'list_cities',
      '0%': 'list_cities',
      zü: 'list_cities',
    };
    for (const [text, tool] of Object.entries(searches))
      expect(await found(larder, text), text).toEqual([tool]);
    for (const text of ['hcirüz', '" OR "', 'zür*', 'rich zü'])
      expect(await found(larder, text), text).toEqual([]);
    expect(indexHas(first.home, 'ric')).toBe(!encryptAll);
    expect(readableIn(first.home).includes('brûlée')).toBe(!encryptAll);
  });
});

describe('a secret', () => {
  const SECRET = 'Zq8vXw3kPj';

  test.each([
    ['an argument', { password: SECRET }, 'ok', 'value'],
    ['a result', {}, { api_key: SECRET }, 'api_key'],
    ['the answer to a request for it', { name: 'db_password' }, SECRET, 'value'],
  ])(
    'in %s is encrypted, masked and not found, until it is revealed',
    async (_, args, answer, name) => {
      const first = await withNotes({
        prepare: (notes) => notes.define('get_setting', () => textResult(answer), READ),
      });
      await first.call('get_setting', args);
      await first.api('GET', '/record');
      await first.call('set_note', { id: 'passed on', [name]: SECRET });
      await first.api('GET', '/record');
      const larder = await restarted(first);
      const calls = await callsOf(larder);
      const paths = [
        'activity',
        'hot-keys',
        'sessions',
        `sessions/${calls[0].session}`,
        `activity/${calls[0].id}/changes?since=${calls[1].id}`,
        ...calls.map(({ id }) => `activity/${id}`),
        ...['json', 'csv'].map(
          (format) => `export/activity?session=${calls[0].session}&format=${format}`,
        ),
      ];
      for (const path of paths) {
        const response = await fetch(`${larder.service.url}/api/${path}`, {
          headers: larder.headers,
        });
        expect([response.status, (await response.text()).includes(SECRET)], path).toEqual([
          200,
          false,
        ]);
      }
      for (const part of [SECRET, SECRET.slice(0, 4), 'zq'])
        expect(await found(larder, part)).toEqual([]);
      expect(await found(larder, 'passed on')).toEqual(['set_note']);
      expect(readableIn(larder.home)).not.toContain(SECRET);
      expect(indexHas(larder.home, 'q8v')).toBe(false);

      expect(JSON.stringify(await larder.api('POST', `/activity/${calls[1].id}/reveal`))).toContain(
        SECRET,
      );
      expect(await larder.audit('reveal')).toHaveLength(1);
    },
  );

  test.each([{ encryptAll: true }, { sensitivePatterns: ['EMP-[0-9]+'] }])(
    'is taken out of older calls when %j is set',
    async (security) => {
      const larder = await withNotes();
      await larder.call('echo', { who: 'EMP-778899' });
      await larder.api('GET', '/record');
      await larder.api('PUT', '/settings', { security });
      await larder.api('GET', '/record');
      expect(readableIn(larder.home)).not.toContain('778899');
      expect(indexHas(larder.home, '788')).toBe(false);
      expect(await found(await restarted(larder), '778899')).toEqual(
        security.encryptAll ? ['echo'] : [],
      );
    },
  );
});

test('sessions are listed apart, each with its costliest calls and its own export', async () => {
  const larder = await withNotes({
    prepare(notes) {
      notes.define('list_tickets', () => textResult(tickets(20)), READ);
      notes.define('build', () => (larder.clock.skip(9000), textResult('built')));
    },
  });
  const other = await larder.guest('other', {}, '/mcp/notes');
  for (const tool of ['echo', 'list_tickets', 'build', 'echo']) await larder.call(tool);
  await other.call('echo');
  larder.clock.advance(1000);
  const { sessions } = await larder.api('GET', '/sessions');
  expect(sessions).toMatchObject([
    { client: 'test', token: 'other', calls: 1 },
    { calls: 4, durationMs: 9000 },
  ]);
  const { id } = sessions[1];
  await expect
    .poll(async () => {
      const { mostTokens, slowest } = await larder.api('GET', `/sessions/${id}`);
      return [mostTokens[0]?.tool, slowest[0].tool];
    })
    .toEqual(['list_tickets', 'build']);
  expect(await callsOf(larder, `session=${id}`)).toHaveLength(4);
  const exported = await larder.api('GET', `/export/activity?session=${id}`);
  expect(exported.map(({ result }) => textOf(result)).slice(0, 2)).toEqual(['{}', 'built']);
});

test('a call is listed, masked, while it is under way', async () => {
  const { api, call, notes } = await withNotes();
  const held = notes.hold('echo');
  const answer = call('echo', { password: 'hunter22' });
  await held.arrived;
  const { calls } = await api('GET', '/calls');
  expect(calls).toMatchObject([
    { tool: 'echo', client: 'test', arguments: '{"password":"••••••••"}' },
  ]);
  held.release();
  await answer;
  expect(await api('GET', '/calls')).toEqual({ calls: [] });
  expect(await api('GET', `/activity/${calls[0].id}`)).toMatchObject({ session: calls[0].session });
});

test('an answer is compared with an earlier one, value by value', async () => {
  const larder = await withNotes();
  for (const stock of [5, 4]) {
    await larder.call('set_note', { id: 'a', value: JSON.stringify({ name: 'honey', stock }) });
    await larder.call('get_note', { id: 'a' });
  }
  const [later, earlier] = await callsOf(larder, `key=${(await larder.lastCall()).key}`);
  const { lines } = await larder.api('GET', `/activity/${later.id}/changes?since=${earlier.id}`);
  expect(lines.filter((line) => !line.startsWith(' '))).toEqual(['-  "stock": 5', '+  "stock": 4']);
});

describe('hot keys', () => {
  test('are counted by call over a period, and outlast their entries and a restart', async () => {
    const first = await withNotes();
    for (const id of ['old', 'old', 'old', 'old']) await first.call('get_note', { id });
    first.clock.advance(2 * 3_600_000);
    for (const id of ['a', 'b', 'b', 'b', 'a']) await first.call('get_note', { id });
    for (let n = 0; n < 5; n++) await first.call('set_note', { id: 'a' });
    first.clock.advance(61_000);
    const larder = await restarted(first);
    const keysIn = async (range) =>
      (await larder.api('GET', `/hot-keys?range=${range}`)).keys.map((key) => [
        key.arguments.id,
        key.calls,
        key.hits,
      ]);
    expect(await keysIn('hour')).toEqual([
      ['b', 3, 2],
      ['a', 2, 1],
    ]);
    expect(await keysIn('day')).toEqual([
      ['old', 4, 3],
      ['b', 3, 2],
      ['a', 2, 1],
    ]);
  });

  test('are in the tray, masked, and each leads to its entry or else its last call', async () => {
    const larder = await withNotes({ record: { enabled: false } });
    for (const id of ['a', 'b', 'c', 'c']) await larder.call('get_note', { id });
    for (let n = 0; n < 3; n++) await larder.call('echo', { password: 'hunter22' });
    const items = await larder.service.hotKeys();
    const [entry] = (await larder.api('GET', '/entries?tool=echo')).entries;
    expect(items).toHaveLength(3);
    expect(items[0]).toEqual({
      label: '3× notes / echo "••••••••"',
      address: `/entries?entry=${entry.id}`,
    });
    await larder.api('DELETE', '/entries');
    expect((await larder.service.hotKeys())[0].address).toBe(
      `/activity?call=${(await larder.lastCall()).id}`,
    );
  });
});

test('a call is sent again as the owner, and a write only when that is confirmed', async () => {
  const { api, notes } = await withNotes();
  const write = { server: 'notes', tool: 'set_note', arguments: { id: 'a', value: 'new' } };
  expect(await api('POST', '/calls', write)).toEqual({ isUnsentWrite: true });
  expect(await api('POST', '/calls', { server: '@store', tool: 'clear_cache' })).toEqual({
    isUnsentWrite: true,
  });
  expect(notes.count('set_note')).toBe(0);
  await api('POST', '/calls', { ...write, mayWrite: true });
  const { id, result } = await api('POST', '/calls', {
    ...write,
    tool: 'get_note',
    arguments: { id: 'a' },
  });
  expect(textOf(result)).toBe('new');
  expect(await api('GET', `/activity/${id}`)).toMatchObject({
    tool: 'get_note',
    client: 'dashboard',
    manual: true,
  });
  expect(await api('GET', '/stats')).toMatchObject({ calls: 2, manualCalls: 2 });
});

test('larder call makes a call, and larder log prints and follows the record', async () => {
  const { remote } = await notesOnHttp();
  const { larder, json, home, env } = computer({ mcpServers: { notes: { url: remote.url } } });
  const value = 'it’s 9007199254740993';
  expect(
    await larder('call', 'notes', 'set_note', JSON.stringify({ id: 'a', value })),
  ).toMatchObject({ code: 0 });
  expect(await larder('call', 'notes', 'get_note', '{"id": "a"}')).toMatchObject({
    code: 0,
    stdout: `${value}\n`,
  });
  for (const [message, ...words] of [
    ['not JSON', 'notes', 'get_note', '{id: a}'],
    ['a JSON object', 'notes', 'get_note', '[]'],
    ['No enabled server', 'nowhere', 'get_note'],
  ])
    expect(await larder('call', ...words)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  expect((await json('log')).calls.map(({ tool, client }) => [tool, client])).toEqual([
    ['set_note', 'larder call'],
    ['get_note', 'larder call'],
  ]);

  const { call } = await (await serve(home)).connect('/mcp/notes');
  let printed = '';
  const follower = execFile(process.execPath, [LARDER, 'log', '--follow', '--limit', '1'], { env });
  onTestFinished(() => follower.kill());
  follower.stdout.on('data', (text) => (printed += text));
  await expect.poll(() => printed).toContain('get_note');
  await call('echo', { text: '\u009b2J', password: 'hunter22' });
  await expect.poll(() => printed).toContain('echo');
  expect(printed.trim().split('\n')).toHaveLength(2);
  expect(printed).not.toMatch(/hunter22|\u009b/);
});
