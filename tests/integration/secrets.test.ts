import { readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { expect, test } from 'vitest';
import { readConfig, textOf, writeConfig } from '../support/access.ts';
import {
  folder,
  notesOnHttp,
  restarted,
  serveInProcess,
  withBuiltIns,
  withFiles,
  withNotes,
  TRUSTING,
} from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';
import { Keyring } from '../../app/secrets/keyring.ts';
import { Vault } from '../../app/secrets/vault.ts';

const CANARY = 'c4n4ry7Qx';
const KEY = `ghp_${CANARY.repeat(4)}`;
const MASK = '••••••••';

/** The names of the files in the home that hold the text. */
function filesWith(home, text) {
  return readdirSync(home, { recursive: true, withFileTypes: true })
    .filter(
      (file) =>
        file.isFile() &&
        readFileSync(join(file.parentPath, file.name), 'latin1')
          .toLowerCase()
          .includes(text.toLowerCase()),
    )
    .map(({ name }) => name);
}

test('sensitive text reaches no file, screen, export or report, and hits are whole', async () => {
  const larder = await withBuiltIns({
    log: { level: 'debug' },
    rules: [{ tool: 'echo', tags: ['user:{password}'] }],
  });
  const { call, report, notes, service, headers, home } = larder;
  notes.values.set('a', `the key is ${KEY}`);
  notes.define('login', ({ password }) => ({
    content: [{ type: 'text', text: `${password} is wrong` }],
    isError: true,
  }));
  for (let round = 0; round < 2; round++) {
    expect(textOf(await call('notes__get_note', { id: 'a' }))).toBe(`the key is ${KEY}`);
    expect(textOf(await call('notes__echo', { password: CANARY }))).toContain(CANARY);
  }
  expect((await larder.api('GET', '/stats')).hits).toBe(2);
  await report('store_data', { key: 'db_password', value: CANARY });
  await report('store_data', { key: 'nested', value: { apiKey: CANARY } });
  expect(await report('retrieve_data', { key: 'db_password' })).toBe(CANARY);

  const { entries } = await larder.api('GET', '/entries');
  expect(entries.map(({ encrypted }) => encrypted)).toEqual([true, true, true, true]);
  async function expectMasked(paths) {
    for (const path of paths) {
      const response = await fetch(service.url + path, { headers });
      expect(response.status, path).toBe(200);
      expect(await response.text(), path).not.toContain(CANARY);
    }
  }
  await expectMasked([
    '/api/entries',
    ...entries.map(({ id }) => `/api/entries/${id}`),
    '/api/export/entries',
    '/api/export/entries?format=csv',
  ]);
  expect(textOf(await call('get_hot_keys', { minAccess: 0 }))).not.toContain(CANARY);
  await call('notes__login', { password: CANARY });
  await expectMasked(
    ['activity', 'export/activity', 'history', 'advice', 'audit', 'stats', 'reasons', 'alerts'].map(
      (path) => `/api/${path}`,
    ),
  );
  expect((await larder.api('GET', `/activity?search=${CANARY}`)).calls).toEqual([]);
  expect(filesWith(home, CANARY)).toEqual([]);
  await service.stop();
  expect(filesWith(home, CANARY)).toEqual([]);
});

test('a reveal shows the text, and is put on record', async () => {
  const { call, api, audit, lastCall } = await withNotes();
  await call('echo', { password: CANARY, user: 'plain' });
  const [entry] = (await api('GET', '/entries')).entries;
  expect(entry).toMatchObject({ masked: true, arguments: { password: MASK, user: 'plain' } });
  expect((await api('POST', `/entries/${entry.id}/reveal`)).arguments.password).toBe(CANARY);
  expect((await api('POST', `/activity/${(await lastCall()).id}/reveal`)).arguments).toContain(
    CANARY,
  );
  expect(await audit('reveal')).toHaveLength(2);
});

test('the search index holds no secret of a file', async () => {
  const { put, read, report, service, home } = await withFiles();
  put('deploy.txt', `deployment steps\ntoken = ${KEY}\n`);
  expect((await read('deploy.txt')).body).toContain(KEY);
  expect((await report('search', { query: 'deployment' })).results).toHaveLength(1);
  await service.stop();
  expect(filesWith(home, CANARY)).toEqual([]);
});

test.each([{ encryptAll: true }, { sensitivePatterns: ['c4n4\\w+'] }])(
  '%j encrypts what is held already',
  async (security) => {
    const larder = await withNotes({ rules: TRUSTING });
    larder.notes.values.set('a', `plain ${CANARY}`);
    await larder.call('get_note', { id: 'a' });
    expect(filesWith(larder.home, CANARY)).not.toEqual([]);
    await larder.api('PUT', '/settings', { security });
    const later = await restarted(larder, () => expect(filesWith(larder.home, CANARY)).toEqual([]));
    expect(await later.status('get_note', { id: 'a' })).toBe('hit');
    expect(textOf(await later.call('get_note', { id: 'a' }))).toEqual(`plain ${CANARY}`);
  },
);

test('a wrong key says so and destroys nothing', async () => {
  const home = folder();
  async function run(environment, work) {
    const larder = await serveInProcess(home, undefined, environment);
    await work({ ...larder, ...(await larder.connect()) });
    await larder.service.stop();
  }
  await run({ LARDER_KEY: 'right' }, async ({ report, api }) => {
    await report('store_data', { key: 'token', value: CANARY });
    expect((await api('GET', '/settings')).key.source).toBe('environment');
  });
  await run({ LARDER_KEY: 'wrong' }, async ({ report, api, notices }) => {
    expect((await report('retrieve_data', { key: 'token' })).error).toContain(
      'a key that this Larder does not have',
    );
    expect((await api('GET', '/entries')).entries[0].unreadable).toContain('key');
    expect(await notices()).toContain('has not been deleted');
  });
  await run({ LARDER_KEY: 'right' }, async ({ report }) =>
    expect(await report('retrieve_data', { key: 'token' })).toBe(CANARY),
  );
});

test('a tampered value is refused with the cause, and a proxied one is fetched again', async () => {
  const larder = await withBuiltIns();
  await larder.call('notes__echo', { password: CANARY });
  await larder.report('store_data', { key: 'token', value: CANARY });
  function tamper() {
    for (const name of ['larder.db', 'store.db']) {
      using database = new DatabaseSync(join(larder.home, name));
      const { data } = database.prepare('SELECT data FROM bodies').get();
      data[data.length - 1] ^= 1;
      database.prepare('UPDATE bodies SET data = ?').run(data);
    }
  }
  const later = await restarted(larder, tamper, '/mcp');
  expect((await later.report('retrieve_data', { key: 'token' })).error).toContain('altered');
  expect(await later.status('notes__echo', { password: CANARY })).toBe('miss');
  expect((await later.lastCall()).reason.text).toContain('altered');
  expect((await later.api('GET', '/entries?server=@store')).total).toBe(1);
});

test('secrets typed into a server or the settings are stored encrypted, and still used', async () => {
  const { remote } = await notesOnHttp();
  const larder = await serveInProcess(folder());
  const { api, home } = larder;
  const config = {
    url: remote.url,
    headers: { Authorization: `Bearer ${CANARY}`, 'X-Team': 'blue' },
  };
  await api('POST', '/servers', { name: 'notes', config });
  const snippet = JSON.stringify({
    mcpServers: { local: { ...notesOnStdio(), env: { API_KEY: CANARY } } },
  });
  await api('POST', '/servers', { snippet });
  expect((await api('POST', '/servers', { snippet })).servers[0].outcome).toBe('present');
  await api('PUT', '/settings', { embeddings: { apiKey: CANARY } });

  expect(await (await larder.connect('/mcp/notes')).status('get_note')).toBe('miss');
  expect(remote.requests.at(-1).headers.get('authorization')).toBe(`Bearer ${CANARY}`);
  expect(readConfig(home).mcpServers.notes.headers['X-Team']).toBe('blue');
  expect((await api('POST', '/servers/notes/reveal')).config).toEqual(config);
  expect(filesWith(home, CANARY)).toEqual([]);

  const later = await restarted(
    larder,
    () => {
      renameSync(join(home, 'key'), join(home, 'key.away'));
      writeFileSync(join(home, 'key'), 'another');
    },
    '/mcp/@store',
  );
  expect((await later.api('POST', '/servers/notes/start')).error).toContain(
    'a key that this Larder does not have',
  );
});

test('a secret that was written into config.json is masked, and survives an edit of its server', async () => {
  const { api, home, server } = await serveInProcess(folder());
  const local = { ...notesOnStdio(), env: { API_KEY: CANARY }, disabled: true };
  writeConfig(home, { mcpServers: { local }, redis: { teamKey: CANARY } });
  await api('POST', '/reload');
  const { config } = await server('local');
  expect(config.env.API_KEY).toEqual(MASK);
  expect((await api('GET', '/settings')).redis.teamKey).toEqual(MASK);
  await api('PUT', '/servers/local', { name: 'local', config: { ...config, timeout: 5 } });
  expect((await api('POST', '/servers/local/reveal')).config).toEqual({ ...local, timeout: 5 });
  expect(
    JSON.stringify([await api('GET', '/settings/history'), await api('GET', '/audit')]),
  ).not.toContain(CANARY);
});

test('results are redacted only where that is asked for, hits too', async () => {
  const { notes, call } = await withNotes({ rules: [{ tool: 'get_note', redact: true }] });
  notes.values.set('a', `use ${KEY} here`);
  for (let round = 0; round < 2; round++)
    expect(textOf(await call('get_note', { id: 'a' }))).toBe('use [redacted] here');
  expect(textOf(await call('find_note', { id: 'a' }))).toContain(KEY);
});

const HIDDEN = [
  ['after a line break', `first line\n${KEY}`],
  ['after a line break in JSON text', JSON.stringify({ log: `first line\n${KEY}` })],
  ['in an object under its name', JSON.stringify({ credentials: { pin: CANARY } })],
  ['beside its name', JSON.stringify([{ name: 'DB_PASSWORD', value: CANARY }], undefined, 1)],
  [
    'in JSON that is long',
    JSON.stringify({ credentials: { pad: 'a '.repeat(99_999), pin: CANARY } }),
  ],
  ['at the start of a line, by a pattern', `first line\npin ${CANARY}`, ['(?m)^pin \\w+']],
];

test.each(HIDDEN)(
  'a secret %s is encrypted, masked and redacted',
  async (_where, text, sensitivePatterns) => {
    const { notes, call, api, home } = await withNotes({
      security: { redact: true, sensitivePatterns },
    });
    notes.values.set('a', text);
    const answer = textOf(await call('get_note', { id: 'a' }));
    expect(answer.includes(CANARY)).toBe(false);
    expect(answer.includes('[redacted]')).toBe(true);
    await call('set_note', { id: 'b', value: text, padding: 'word '.repeat(1000) });
    await call('get_note', { id: 'a' });
    const [{ id, encrypted }] = (await api('GET', '/entries')).entries;
    const shown = JSON.stringify([
      await api('GET', `/entries/${id}`),
      await api('GET', '/activity'),
    ]);
    expect(encrypted).toBe(true);
    expect(shown.includes(CANARY)).toBe(false);
    expect(filesWith(home, CANARY)).toEqual([]);
  },
);

test('the log of calls hides a secret that is named after a long value, and a server’s own', async () => {
  const { notes, call, api } = await withBuiltIns({
    server: { headers: { 'X-Api-Key': `own${CANARY}` } },
  });
  notes.define('fail', () => ({
    content: [{ type: 'text', text: `own${CANARY} is bad` }],
    isError: true,
  }));
  await call('notes__fail');
  await call('store_data', { value: `${CANARY} `.repeat(500), key: 'db_password_prod' });
  await call('preheat_keys', { keys: ['secret_one'], data: { secret_one: CANARY } });
  const { calls } = await api('GET', '/activity');
  expect(calls.at(-1).error).toBe(`${MASK} is bad`);
  expect(JSON.stringify(calls)).not.toContain(CANARY);
});

test('what a loader fetches by the name of a secret is stored as one', async () => {
  const { notes, report, api, home } = await withBuiltIns();
  notes.values.set('a', CANARY);
  const loader = { tool: 'notes__find_note', arguments: { id: 'a', name: 'db_password' } };
  await report('get_with_protection', { key: 'plain', loader });
  expect(await report('retrieve_data', { key: 'plain' })).toBe(CANARY);
  const [{ id }] = (await api('GET', '/entries')).entries;
  expect(textOf((await api('GET', `/entries/${id}`)).value)).toBe(`"${MASK}"`);
  expect(filesWith(home, CANARY)).toEqual([]);
});

test('an address that is a credential is not saved plain', async () => {
  const { api, home } = await serveInProcess(folder());
  const env = {
    DB_PW: CANARY,
    CHAT_WEBHOOK_URL: `http://127.0.0.1/${CANARY}`,
    MAPS: `http://127.0.0.1/?key=${CANARY}`,
  };
  await api('POST', '/servers', { name: 'own', config: { command: 'none', env, disabled: true } });
  expect(filesWith(home, CANARY)).toEqual([]);
});

test.each([0, 150_000])(
  'redaction changes nothing else in JSON with %i characters of padding',
  async (length) => {
    const { notes, call } = await withNotes({ security: { redact: true } });
    const json = (pin, value, word) =>
      `{"pad": "${'a '.repeat(length / 2)}", "2": 1.10, "1": [{"name": "max_tokens", "value": 4096}],\n "credentials": {"pin": ${pin}, "word": "${word}"}, "x": {"value": ${value}, "name": "pin_secret"}}`;
    notes.values.set('a', json(4821, 482_913, 'caf\\u00e9'));
    expect(textOf(await call('get_note', { id: 'a' }))).toBe(json(null, null, '[redacted]'));
  },
);

test('names of identifiers and of ways to sign in are no secrets', async () => {
  const { call } = await withNotes({ security: { redact: true } });
  const args = {
    issue_key: 'PROJ-1234',
    fileKey: 'a8Fk2LmQ9x',
    auth: 'oauth2',
    pwd: '/home/ann',
    author: 'Ann Lee',
    ticketKey: 'ABC-123',
    code: 'init({ auth: firebaseAuth, mapsKey: config.mapsKey })',
  };
  expect(JSON.parse(textOf(await call('echo', args)))).toEqual(args);
});

test('a secret that the desktop app imports opens without its keychain, and for a typed one the way is said', async () => {
  const home = folder();
  const keychain = {
    available: async () => true,
    encrypt: async (text) => Buffer.from(text),
    decrypt: async (bytes) => bytes.toString(),
  };
  const [desktop, headless] = [
    new Vault(home, await Keyring.open(home, keychain, {}), () => {}),
    new Vault(home, await Keyring.open(home, undefined, {}), () => {}),
  ];
  desktop.set('imported', CANARY, true);
  desktop.set('typed', CANARY);
  expect(headless.get('imported')).toBe(CANARY);
  expect(() => headless.get('typed')).toThrow('open the Larder app');

  const inShell = await Keyring.open(home, undefined, { LARDER_KEY: 'only in the shell' });
  new Vault(home, inShell, () => {}).set('connected', CANARY, true);
  expect(desktop.get('connected')).toBe(CANARY);
});

test.each([' =1+1', '\n@SUM(A1)', '\u00A0-2+3'])(
  'a formula after white space is escaped in a CSV export: %j',
  async (name) => {
    const { call, notes, service, headers } = await withNotes();
    notes.define('fail', () => ({ isError: true, content: [{ type: 'text', text: name }] }));
    await call('fail');
    const csv = await (
      await fetch(`${service.url}/api/export/activity?format=csv`, { headers })
    ).text();
    expect(csv).toMatch(new RegExp(`"'\\s*${RegExp.escape(name.trim())}`));
  },
);

test('settings that only go with a credential are not hidden in results', async () => {
  const env = {
    JIRA_PROJECT_KEY: 'PLATFORM2',
    AUTH_USER: 'ann@example.com',
    OAUTH_TOKEN_HOST: 'login.example.com',
    GOOGLE_APPLICATION_CREDENTIALS: '/Users/ann2/Projects/Shop',
  };
  const home = folder();
  writeConfig(home, {
    mcpServers: { notes: { ...notesOnStdio(), env } },
    security: { redact: true },
  });
  const { call } = await (await serveInProcess(home)).connect('/mcp/notes');
  const args = { said: Object.values(env).join(' ') };
  expect(JSON.parse(textOf(await call('echo', args)))).toEqual(args);
});

test('a secret beside a placeholder is masked, and goes into the vault without it', async () => {
  const { api, home, server } = await serveInProcess(folder());
  const env = { DATABASE: `mysql://root:${CANARY}@\${DB_HOST}/shop`, API_KEY: '${OWN_KEY}' };
  writeConfig(home, { mcpServers: { local: { ...notesOnStdio(), env, disabled: true } } });
  await api('POST', '/reload');
  const { config } = await server('local');
  expect(config.env).toEqual({ ...env, DATABASE: MASK });
  await api('PUT', '/servers/local', { name: 'local', config });
  expect(readConfig(home).mcpServers.local.env.DATABASE).toMatch(
    /^mysql:\/\/root:\$\{secret:\w+\}@\$\{DB_HOST\}\/shop$/,
  );
  expect((await api('POST', '/servers/local/reveal')).config.env).toEqual(env);
});

test.each([
  [
    { env: { AWS_SECRET_ACCESS_KEY: '/K7mDeNg9bPxRfiCYq2/wJalrXUtnFEMI4z' } },
    '/K7mDeNg9bPxRfiCYq2/wJalrXUtnFEMI4z',
  ],
  [{ args: ['-e', 'DB_PASS=two long words'] }, 'two long words'],
])('the credential in %j is redacted where a result repeats it', async (given, secret) => {
  const home = folder();
  const entry = notesOnStdio();
  const notes = { ...entry, ...given, args: [...entry.args, ...(given.args ?? [])] };
  writeConfig(home, { mcpServers: { notes }, security: { redact: true } });
  const { call } = await (await serveInProcess(home)).connect('/mcp/notes');
  expect(textOf(await call('echo', { said: `saw ${secret}` }))).toBe('{"said":"saw [redacted]"}');
});
