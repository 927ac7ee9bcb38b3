import { describe, expect, test } from 'vitest';
import { readConfig, textOf } from '../support/access.ts';
import { folder, serveInProcess, withNotes } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

const MASK = '••••••••';
const VAULTED = expect.stringMatching(/^\$\{secret:\w+\}$/);

/** A Larder whose config.json holds this entry in plain text. */
async function editing(entry) {
  const own = { command: 'server', disabled: true, ...entry };
  const larder = await serveInProcess(folder({ mcpServers: { own } }));
  const { config } = await larder.server('own');
  return {
    ...larder,
    config,
    save: (change, rest) =>
      larder.api('PUT', '/servers/own', { name: 'own', config: { ...config, ...change }, ...rest }),
    revealed: async () => (await larder.api('POST', '/servers/own/reveal')).config,
  };
}

describe('a mask', () => {
  const PAIRS = ['--token', 'A', '--api-key', 'B'];
  const WHOLE = ['--token=A', '--api-key=B'];

  test.each([
    [PAIRS, ['--api-key', MASK], ['--api-key', 'B']],
    [PAIRS, ['--api-key', MASK, '-v', '--token', MASK], ['--api-key', 'B', '-v', '--token', 'A']],
    [WHOLE, [MASK, MASK], WHOLE],
    [
      ['run', '--token=A'],
      ['run', '-v', MASK],
      ['run', '-v', '--token=A'],
    ],
  ])('in %j, sent back as %j, keeps its own value', async (args, edited, expected) => {
    const { save, revealed } = await editing({ args });
    await save({ args: edited });
    expect((await revealed()).args).toEqual(expected);
  });

  test.each([
    [{ args: WHOLE }, { args: [MASK] }],
    [{ args: ['-e', 'TOKEN=A', '-e', 'SECRET=B'] }, { args: ['-e', MASK] }],
    [{ args: ['--token', 'A', '--api-key=B'] }, { args: ['--token', MASK] }],
    [{ args: ['--token', 'A'] }, { args: ['--api-key', MASK] }],
    [{ env: { TOKEN: 'A' } }, { env: { OTHER: MASK } }],
    [{ env: { TOKEN: 'A' } }, { env: { TOKEN: `Bearer ${MASK}` } }],
  ])('in %j, sent back as %j, is refused', async (entry, change) => {
    const { save, home } = await editing(entry);
    await expect(save(change)).rejects.toThrow('not certain which value');
    expect(readConfig(home).mcpServers.own).toMatchObject(entry);
  });
});

test.each([
  [
    'server',
    '/servers/notes',
    async (l) => (await l.server('notes')).config,
    (was, timeout) => ({ name: 'notes', config: { ...was, timeout } }),
  ],
  [
    'token',
    '/tokens/ci',
    async (l) => (await l.api('GET', '/tokens')).tokens[0].limits,
    (_, callsPerSecond) => ({ callsPerSecond }),
  ],
  [
    'rule',
    '/operations/notes/echo/rule',
    async (l) => (await l.operation('echo')).own,
    (_, ttl) => ({ ttl }),
  ],
  [
    'alert rule',
    '/alerts/rules/own',
    async (l) => (await l.api('GET', '/alerts')).rules.at(-1),
    (was, minCalls) => ({ ...was, minCalls }),
  ],
])(
  'an edit of a %s does not overwrite a change made since it began',
  async (_, path, read, edit) => {
    const larder = await withNotes();
    await larder.api('POST', '/tokens', { name: 'ci' });
    await larder.api('PUT', '/alerts/rules/own', (await larder.api('GET', '/alerts')).rules[0]);
    const was = await read(larder);
    await larder.api('PUT', path, { ...edit(was, 7), was });
    const changed = await read(larder);
    await expect(larder.api('PUT', path, { ...edit(was, 8), was })).rejects.toThrow(
      /^409.*elsewhere/,
    );
    expect(await read(larder)).toEqual(changed);
    await larder.api('PUT', path, edit(was, 9));
    expect(await read(larder)).not.toEqual(changed);
  },
);

test('values of env and headers are secret unless they are plainly not', async () => {
  const plain = {
    DEBUG: 'true',
    PORT: '8080',
    MODE: 'production',
    DATA: '~/My Notes',
    AWS_REGION: 'eu-west-1',
    BASE: 'https://example.com/v1',
    DB: 'sqlite:///srv/shop.db',
    BIN: '${HOME}/bin',
    NODE_OPTIONS: '--max-old-space-size=4096 --require /srv/shop/hook.js',
    EMPTY: '',
  };
  const hidden = {
    ACME: 'zx81k2',
    PHRASE: 'correct horse battery',
    PIN: '73920184',
    FEED: 'https://example.com/a8Xk2mQ9vLp4Rt7w/feed',
  };
  const env = { ...plain, ...hidden };
  const { config, save, revealed, home } = await editing({ env, headers: { 'X-Acme': 'zx81k2' } });
  const each = (value) => ({
    ...plain,
    ...Object.fromEntries(Object.keys(hidden).map((name) => [name, value])),
  });
  expect(config).toMatchObject({ env: each(MASK), headers: { 'X-Acme': MASK } });
  await save({});
  expect(readConfig(home).mcpServers.own.env).toEqual(each(VAULTED));
  expect((await revealed()).env).toEqual(env);
});

test('results lose only the values that look like keys or are marked', async () => {
  const { api, connect, home } = await serveInProcess(folder({ security: { redact: true } }));
  const ordinary = {
    TITLE: 'Quarterly report',
    MODEL: 'text-embedding-3-small',
    PAGE_ID: '1f2e3d4c5b6a79881f2e3d4c5b6a7988',
  };
  const [key, marked] = ['a8Xk2mQ9vLp4Rt7w', 'blue-heron-42'];
  const config = { ...notesOnStdio('legacy', marked), env: { ...ordinary, ACME: key } };
  await api('POST', '/servers', { name: 'notes', config, secrets: [marked] });
  expect(readConfig(home).mcpServers.notes.args.at(-1)).toEqual(VAULTED);
  const { call } = await connect('/mcp/notes');
  const said = Object.values(ordinary);
  expect(JSON.parse(textOf(await call('echo', { said: [...said, key, marked] })))).toEqual({
    said: [...said, '[redacted]', '[redacted]'],
  });
});

test('a pasted server that is there already is not added again, whatever its name', async () => {
  const entry = { command: 'server', args: ['', 'a\nb'], env: { TOKEN: 'A' } };
  const { api, home } = await editing(entry);
  for (const pasted of [entry, { own: entry }, { mcpServers: { other: entry } }]) {
    const { servers } = await api('POST', '/servers', { snippet: JSON.stringify(pasted) });
    expect(servers).toMatchObject([{ outcome: 'present', server: 'own' }]);
  }
  expect(Object.keys(readConfig(home).mcpServers)).toEqual(['own']);
});
