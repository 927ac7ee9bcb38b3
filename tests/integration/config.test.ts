import { lstatSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readConfig, writeConfig } from '../support/access.ts';
import { folder, freePort, serve, takenPort } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

test('config.json applies when edited, and leaves unchanged servers running', async () => {
  const mcpServers = { notes: notesOnStdio() };
  const { home, connect, operation, server } = await serve(folder({ mcpServers }));
  const { status } = await connect();
  await status('notes__echo');
  const { pid } = await server('notes');

  // Saved as editors do: into a new file that then takes the old one's place.
  const edited = {
    mcpServers: { ...mcpServers, more: notesOnStdio() },
    rules: [{ tool: 'find_*', kind: 'read', ttl: 9 }],
  };
  writeFileSync(join(home, 'saving'), JSON.stringify(edited));
  renameSync(join(home, 'saving'), join(home, 'config.json'));
  await expect
    .poll(() => operation('find_note'))
    .toMatchObject({ kind: 'read', ttl: 9, why: 'Rule 1 in config.json' });
  expect([await status('notes__echo'), await status('more__echo')]).toEqual(['hit', 'miss']);
  expect((await server('notes')).pid).toBe(pid);
});

test('a broken config.json is reported, never overwritten, and the last good one stays in force', async () => {
  const good = { mcpServers: { notes: notesOnStdio() }, cache: { defaultTtl: 77 } };
  const first = await serve(folder(good));
  const { home } = first;
  const broken = '{\n  "mcpServers": {},\n  "rules": [{ "ttl": "soon" }]\n}';
  writeConfig(home, broken);
  await expect.poll(first.notices).toContain('line 3: rules[0].ttl must be a number of seconds');
  expect(await (await first.connect()).status('notes__echo')).toBe('miss');
  expect(await first.request('PUT', '/api/operations/notes/echo', { ttl: 5 })).toMatchObject({
    status: 409,
    body: { error: expect.stringContaining('line 3') },
  });
  await first.running.stop();
  expect(first.running.output).toContain('line 3');

  const second = await serve(home);
  expect((await second.api('GET', '/settings')).defaultTtl).toBe(77);
  expect(await second.notices()).toContain('line 3');
  expect(readFileSync(join(home, 'config.json'), 'utf8')).toBe(broken);
  writeConfig(home, good);
  await expect.poll(second.notices).toBe('');
});

test('a save keeps what Larder does not know, a UTF-16 file’s content, and a link', async () => {
  const dotfiles = folder(Buffer.from('\uFEFF{\r\n"später": {"a.b": "ü"}\r\n}', 'utf16le'));
  const home = folder();
  symlinkSync(join(dotfiles, 'config.json'), join(home, 'config.json'));
  const { api, notices } = await serve(home);
  expect(await notices()).toContain('"später" is not known');
  await api('PUT', '/settings', { defaultTtl: 5 });
  expect(readConfig(dotfiles)).toEqual({
    version: 1,
    später: { 'a.b': 'ü' },
    cache: { defaultTtl: 5 },
  });
  expect(lstatSync(join(home, 'config.json')).isSymbolicLink()).toBe(true);
});

test('the port setting moves the endpoint, unless that port is taken', async () => {
  const { api, request, running, home } = await serve(folder({ port: 0 }), []);
  const { port: taken } = await takenPort();
  expect((await request('PUT', '/api/settings', { port: taken })).body.error).toBe(
    `Port ${taken} is in use by another program`,
  );
  expect(readConfig(home).port).toBe(0);

  const port = await freePort();
  await api('PUT', '/settings', { port });
  await expect.poll(() => running.url).toBe(`http://127.0.0.1:${port}`);
  expect((await api('GET', '/settings')).port).toBe(port);
});
