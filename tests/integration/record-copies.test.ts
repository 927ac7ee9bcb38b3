import { execFile } from 'node:child_process';
import { describe, expect, onTestFinished, test } from 'vitest';
import { textOf } from '../support/access.ts';
import { computer, LARDER } from '../support/command.ts';
import { notesOnHttp, restarted, serve, withNotes } from '../support/larder.ts';
import { textResult, tickets } from '../support/records.ts';

const SECRET = 'swordfish';

async function withAccounts(passwordOf, config) {
  const accounts = tickets(9).map((own, n) => ({ ...own, password: passwordOf?.(n) }));
  const larder = await withNotes({
    shorten: { enabled: true },
    prepare(notes) {
      notes.define('list_accounts', () => textResult(accounts));
      notes.define('get_setting', () => textResult(SECRET));
    },
    ...config,
  });
  const { call } = await larder.connect();
  return {
    ...larder,
    call,
    batch: (tool, args) => call('batch', { operations: [{ id: 'a', tool, arguments: args }] }),
    async more(args) {
      const { handle } = (await call('notes__list_accounts'))._meta['larder/cache'];
      return textOf(await call('read_result_page', { handle, ...args }));
    },
  };
}

async function shown({ api }) {
  const { calls } = await api('GET', '/activity');
  return Promise.all(calls.map(({ id }) => api('GET', `/activity/${id}`)));
}

/** Where a secret can be read. */
async function placesOf(larder, secret) {
  const calls = await shown(larder);
  const revealed = await larder.api('POST', `/activity/${calls[0].id}/reveal`);
  return [
    JSON.stringify(calls).includes(secret) && 'shown',
    (await larder.api('GET', `/activity?search=${secret}`)).calls.length > 0 && 'found',
    JSON.stringify(revealed.sent ?? revealed.result).includes(secret) && 'revealed',
  ].filter(Boolean);
}

describe('a secret that has lost its name is still masked', () => {
  const password = (n) => `${SECRET}${n}`;

  test('in a table of the short form', async () => {
    const larder = await withAccounts(password);
    await larder.call('notes__list_accounts');
    expect(await placesOf(larder, SECRET)).toEqual(['revealed']);
    expect(textOf((await shown(larder))[0].sent)).toContain('9 records');
  });

  test('where it is too short to be looked for', async () => {
    const larder = await withAccounts((n) => `zq${n}`);
    await larder.call('notes__list_accounts');
    expect(await placesOf(larder, 'zq3')).toEqual(['revealed']);
  });

  test('in the answer to a path', async () => {
    const larder = await withAccounts(password);
    expect(await larder.more({ path: '$[3].password' })).toContain(SECRET);
    expect(await placesOf(larder, SECRET)).toEqual(['revealed']);
  });

  test.each([
    ['notes__list_accounts', {}],
    ['notes__get_setting', { name: 'db_password' }],
  ])('in a batch that calls %s', async (tool, args) => {
    const larder = await withAccounts(password);
    await larder.batch(tool, args);
    expect(await placesOf(larder, SECRET)).toEqual(['revealed']);
  });
});

describe('batches and pages that repeat a server’s results', () => {
  async function repeat(larder) {
    await larder.more({ path: '$[3].title' });
    await larder.batch('notes__list_accounts');
    await larder.batch('store_data', { key: 'a', value: 1 });
  }
  const toolsIn = async (larder) => (await shown(larder)).map(({ tool }) => tool);

  test('are not recorded if that server is not', async () => {
    const larder = await withAccounts(undefined, { server: { record: false } });
    await repeat(larder);
    expect(await toolsIn(await restarted(larder))).toEqual(['batch', 'store_data']);
  });

  test('are erased with it', async () => {
    const larder = await withAccounts();
    await repeat(larder);
    expect((await larder.api('GET', '/activity?search=Ticket number 3')).calls).toHaveLength(4);
    await larder.api('DELETE', '/record/notes');
    expect(await toolsIn(larder)).toEqual(['batch', 'store_data']);
    expect(await toolsIn(await restarted(larder))).toEqual(['batch', 'store_data']);
  });
});

test('larder log follows a service that numbers its calls again after a restart', async () => {
  const { remote } = await notesOnHttp();
  const { home, env } = computer({
    mcpServers: { notes: { url: remote.url } },
    record: { enabled: false },
  });
  const first = await serve(home);
  await (await first.connect('/mcp/notes')).call('get_note');
  let printed = '';
  const follower = execFile(process.execPath, [LARDER, 'log', '--follow'], { env });
  onTestFinished(() => follower.kill());
  follower.stdout.on('data', (text) => (printed += text));
  await expect.poll(() => printed).toContain('get_note');
  await first.running.stop();
  await (await (await serve(home)).connect('/mcp/notes')).call('echo');
  await expect.poll(() => printed).toContain('echo');
  expect(printed.trim().split('\n')).toHaveLength(2);
});
