import { cpSync, globSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT } from '../../scripts/running-larder.ts';
import { statusOf, textOf } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { serveInProcess } from '../support/larder.ts';
import { ManualClock } from '../support/manual-clock.ts';

const RELEASES = [
  { commit: '43230a0', madeAt: '2026-12-24T09:57:00Z', note: 'from the first release' },
  { commit: '4b49624', madeAt: '2026-12-25T05:39:00Z', note: 'from an earlier release' },
];

/** The home and the clients' files as that release left them, moved to this computer's paths. */
function restored(commit) {
  const person = computer();
  const fixture = join(import.meta.dirname, '../fixtures/releases', commit);
  cpSync(join(fixture, 'home'), person.home, { recursive: true });
  cpSync(join(fixture, 'user'), person.user, { recursive: true });
  const places = {
    '@HOME@': person.home,
    '@USER@': person.user,
    '@NODE@': process.execPath,
    '@ROOT@': ROOT,
  };
  const texts = [
    `${person.home}/{**/*.json,bin/*}`,
    `${person.user}/{.cursor/mcp.json,shop/.mcp.json}`,
  ];
  for (const path of globSync(texts)) {
    const text = readFileSync(path, 'utf8');
    writeFileSync(
      path,
      text.replace(/@[A-Z]{4}@/g, (place) => places[place]),
    );
  }
  return { ...person, file: join(person.user, '.cursor/mcp.json') };
}

describe.each(RELEASES)('a home that $commit made', ({ commit, madeAt, note }) => {
  test('opens with its settings, entries, stored values and credentials', async () => {
    const clock = Object.assign(new ManualClock(), { wall: Date.parse(madeAt) + 600_000 });
    const { connect, api, notices } = await serveInProcess(restored(commit).home, clock);
    const { call } = await connect();
    // The server is gone, and the entry's key holds the secret that credentials.json has for it.
    const entry = await call('wiki__get_note', { id: 'a' });
    expect({ status: statusOf(entry), text: textOf(entry) }).toEqual({ status: 'hit', text: note });
    expect(JSON.parse(textOf(await call('retrieve_data', { key: 'plain' })))).toEqual({ n: 1 });
    expect(textOf(await call('retrieve_data', { key: 'db_password' }))).toContain('dummy-password');
    expect((await api('POST', '/servers/wiki/reveal')).config.headers).toEqual({
      Authorization: 'Bearer dummy-wiki-token',
    });
    expect(await notices()).toBe('');
  });

  test('still serves the client that it connected, which can be disconnected', async () => {
    const { file, start, larder } = restored(commit);
    const { status } = await start(JSON.parse(readFileSync(file, 'utf8')).mcpServers.notes);
    expect(await status('echo')).toBe('miss');
    expect(await status('echo')).toBe('hit');
    expect((await larder('disconnect', 'cursor', '--yes')).code).toBe(0);
    expect(JSON.parse(readFileSync(file, 'utf8')).mcpServers.notes.args).toEqual([
      join(ROOT, 'tests/fixtures/notes-stdio.ts'),
      'legacy',
    ]);
  });
});

test('a project that 4b49624 connected runs its server in a copy of it, once for each session', async () => {
  const { user, start, json } = restored('4b49624');
  const cwd = join(user, 'worktree');
  cpSync(join(user, 'shop'), cwd, { recursive: true });
  const entry = {
    ...JSON.parse(readFileSync(join(cwd, '.mcp.json'), 'utf8')).mcpServers.shop,
    cwd,
  };
  const [one, other] = [await start(entry), await start(entry)];
  expect(textOf(await one.call('environment', { name: 'cwd' }))).toBe(cwd);
  await other.call('set_note', { id: 'a', value: 'new' });
  const { instances } = (await json('status')).servers.find(({ name }) => name === 'shop');
  expect(instances).toMatchObject([{ folder: cwd }, { folder: cwd }]);
});
