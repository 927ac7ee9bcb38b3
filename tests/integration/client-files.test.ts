import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readConfig, textOf } from '../support/access.ts';
import { computer, LARDER } from '../support/command.ts';
import { serveInProcess } from '../support/larder.ts';
import { statefulServer } from '../support/stateful.ts';

const valueIn = (path) => JSON.parse(readFileSync(path, 'utf8'));
const VS_CODE = '.config/Code/User/mcp.json';
const DESKTOP = '.config/Claude/claude_desktop_config.json';
const isLinux = process.platform === 'linux';

describe.runIf(isLinux)('a connected server’s launch', () => {
  /** The arguments that the server gets after `words`, when the client starts its bridge with `env`. */
  async function launched(file, key, entryOf, fill = (entry) => entry) {
    const { entry } = statefulServer();
    const machine = computer();
    const path = machine.write(file, { [key]: { own: entryOf(entry, machine) } });
    await machine.larder('connect', path, '--yes');
    const { call } = await machine.start({
      ...fill(valueIn(path)[key].own, machine),
      cwd: machine.user,
    });
    return {
      ...machine,
      words: textOf(await call('get_folder'))
        .split(' ')
        .slice(1),
    };
  }

  test.each([
    [DESKTOP, 'mcpServers'],
    [VS_CODE, 'servers'],
  ])('leaves a tilde to the other end of ssh, in %s', async (file, key) => {
    const { words } = await launched(file, key, ({ command, args }, { write }) => {
      const ssh = write('bin/ssh', `#!/bin/sh\nexec "${command}" ${args.join(' ')} "$@"\n`);
      chmodSync(ssh, 0o755);
      return { command: ssh, args: ['-p', '22', 'box', '~/bin/server', '~'] };
    });
    expect(words).toEqual(['-p', '22', 'box', '~/bin/server', '~']);
  });

  test('leaves a variable to the shell that it was written for', async () => {
    const { words } = await launched(VS_CODE, 'servers', ({ command, args }) => ({
      command: 'sh',
      args: ['-c', `REGION=north; exec "${command}" ${args.join(' ')} \${REGION} \${ZONE:-b}`],
    }));
    expect(words).toEqual(['north', 'b']);
  });

  test('has the workspace of each window, from a user’s file', async () => {
    const { words } = await launched(
      VS_CODE,
      'servers',
      ({ command, args }) => ({
        command,
        args: [...args, '${workspaceFolder}/db', '${workspaceFolderBasename}'],
      }),
      (entry) => JSON.parse(JSON.stringify(entry).replaceAll('${workspaceFolder}', '/work/shop')),
    );
    expect(words).toEqual(['/work/shop/db', 'shop']);
  });

  test('has Copilot CLI’s variables', async () => {
    const { words } = await launched(
      '.copilot/mcp-config.json',
      'mcpServers',
      ({ command, args }) => ({
        type: 'local',
        command: 'sh',
        args: ['-c', `exec "${command}" ${args.join(' ')} "$(printenv ZONE)"`],
        env: { ZONE: '$REGION' },
      }),
      (entry) => ({ ...entry, env: { ...entry.env, REGION: 'north' } }),
    );
    expect(words).toEqual(['north']);
  });

  test('has Copilot CLI’s OAuth client, unless its secret is kept elsewhere', async () => {
    const { json, write, home } = computer();
    const remote = { type: 'http', url: 'http://127.0.0.1:1/mcp', oauthClientId: 'listed' };
    write('.copilot/mcp-config.json', {
      mcpServers: { open: remote, closed: { ...remote, oauthPublicClient: false } },
    });
    const [{ servers }] = (await json('connect', 'copilot', '--yes', '--no-check')).changes;
    expect(servers[1].notes).toEqual(['its client secret is kept outside its file']);
    expect(readConfig(home).mcpServers).toMatchObject({ open: { oauth: { clientId: 'listed' } } });
  });
});

describe.runIf(isLinux)('the files that a client reads', () => {
  test.each(['claude-code', 'vscode'])(
    '%s includes the project’s, from a folder inside it',
    (client) => {
      const { write, env, user } = computer();
      const path = write('shop/.mcp.json', { mcpServers: { own: statefulServer().entry } });
      const cwd = join(user, 'shop/src');
      mkdirSync(cwd);
      for (const words of [['init'], ['add', path]])
        execFileSync('git', words, { cwd: join(user, 'shop'), env, stdio: 'ignore' });
      const shown = execFileSync(
        process.execPath,
        [LARDER, 'connect', client, '--dry-run', '--json'],
        { env, cwd },
      );
      expect(JSON.parse(String(shown)).changes).toMatchObject([
        { path, warnings: [expect.stringContaining('Git tracks this file')] },
      ]);
    },
  );

  test.each([
    [
      '.cline/data/settings/cline_mcp_settings.json',
      'mcpServers',
      (own) => ({ transport: { type: 'stdio', ...own } }),
      (own) => own.transport,
    ],
    [
      '.config/zed/settings.json',
      'context_servers',
      ({ command, args }) => ({ command: { path: command, args } }),
      ({ command }) => ({ command: command.path, args: command.args }),
    ],
  ])('%s keeps its nested entry', async (file, key, nest, launchOf) => {
    const { larder, write, start } = computer();
    const before = { [key]: { own: nest(statefulServer().entry) } };
    const path = write(file, before);
    await larder('connect', path, '--yes');
    const launch = launchOf(valueIn(path)[key].own);
    expect(launch.args).toContain('bridge');
    expect(textOf(await (await start(launch)).call('get_version'))).toBe('first');
    write(file, { ...valueIn(path), theme: 'dark' });
    await larder('disconnect', path, '--yes');
    expect(valueIn(path)).toEqual({ ...before, theme: 'dark' });
  });

  test.each([
    [DESKTOP, 'mcpServers', /quit/i],
    [VS_CODE, 'servers', /sync/i],
  ])('%s is changed only after a warning', async (file, key, warning) => {
    const { json, write } = computer();
    const path = write(file, { [key]: { own: { command: 'x' } } });
    expect((await json('connect', path, '--dry-run')).changes[0].warnings).toEqual([
      expect.stringMatching(warning),
    ]);
  });

  test('an entry that the client has put back is noticed, and can be connected again', async () => {
    const { larder, json, write, home } = computer();
    const before = { mcpServers: { own: statefulServer().entry } };
    const path = write(DESKTOP, before);
    await larder('connect', path, '--yes');
    write(DESKTOP, before);
    expect((await json('connect')).files).toMatchObject([{ putBack: ['own'] }]);
    expect((await larder('doctor')).stdout).toContain('starts own itself again');
    await larder('connect', path, '--yes');
    expect((await json('connect')).files).toMatchObject([{ putBack: [] }]);
    await larder('disconnect', path, '--yes');
    expect([valueIn(path), readConfig(home).mcpServers]).toEqual([before, {}]);
  });

  test('one that was deleted can be forgotten, and its servers are kept', async () => {
    const { larder, json, write, home } = computer();
    const path = write('.cursor/mcp.json', { mcpServers: { own: statefulServer().entry } });
    await larder('connect', path, '--yes');
    rmSync(path);
    expect((await json('connect')).files).toMatchObject([{ path, missing: true }]);
    await larder('disconnect', 'cursor', '--yes');
    expect((await json('connect')).files).toEqual([]);
    expect(Object.keys(readConfig(home).mcpServers)).toEqual(['own']);
  });

  test('the diff hides every value that is not plainly harmless', async () => {
    const { larder, write } = computer();
    const env = { PHRASE: 'correct horse battery', DATA: '/srv/data' };
    const path = write('.cursor/mcp.json', { mcpServers: { own: { command: 'x', env } } });
    const { stdout } = await larder('connect', path, '--dry-run');
    expect(stdout).toContain('/srv/data');
    expect(stdout).not.toContain('horse');
  });
});

describe.runIf(isLinux)('undoing', () => {
  async function undone(original, edit) {
    const { json, larder, write } = computer();
    const path = write('.cursor/mcp.json', { mcpServers: { own: original } });
    await larder('connect', path, '--yes', '--no-check');
    const bridged = valueIn(path).mcpServers.own;
    write('.cursor/mcp.json', { mcpServers: { own: { ...bridged, ...edit(bridged) } } });
    const [{ conflicts }] = (await json('disconnect', path, '--yes')).changes;
    return { entry: valueIn(path).mcpServers.own, conflicts };
  }
  const plain = { command: 'x', args: ['a'] };

  test.each([
    [plain, { env: { REGION: 'north' } }, { env: { REGION: 'north' } }],
    [{ ...plain, env: { A: '1' } }, { env: { B: '2' } }, { env: { A: '1', B: '2' } }],
    [
      plain,
      { cwd: '/srv', envFile: '.env', disabled: true },
      { cwd: '/srv', envFile: '.env', disabled: true },
    ],
  ])('keeps an edit of %j to %j', async (original, edit, merged) => {
    expect(await undone(original, () => edit)).toEqual({
      entry: { ...plain, ...merged },
      conflicts: [],
    });
  });

  test('adds a new header to those of the original entry', async () => {
    const remote = { url: 'https://a.example/mcp', headers: { Authorization: 'Bearer dummy' } };
    expect(await undone(remote, () => ({ headers: { 'X-Team': 'north' } }))).toEqual({
      entry: { ...remote, headers: { Authorization: 'Bearer dummy', 'X-Team': 'north' } },
      conflicts: [],
    });
  });

  test('says that a program which was put around the bridge is left out', async () => {
    expect(
      await undone(plain, ({ command, args }) => ({ command: 'nice', args: [command, ...args] })),
    ).toEqual({ entry: plain, conflicts: [expect.stringContaining('command was changed')] });
  });

  test('warns of an entry that the user added with the token that is revoked', async () => {
    const { json, larder, write } = computer();
    const path = write('.cursor/mcp.json', { mcpServers: { own: plain } });
    await larder('connect', path, '--yes', '--no-check');
    const { own } = valueIn(path).mcpServers;
    const values = { ...own, args: own.args.with(own.args.indexOf('own'), '@store') };
    write('.cursor/mcp.json', { mcpServers: { own, values } });
    const [{ warnings }] = (await json('disconnect', path, '--dry-run')).changes;
    expect(warnings).toEqual([expect.stringMatching(/"values".*token "cursor"/)]);
  });

  test('shows a true conflict', async () => {
    expect(await undone({ ...plain, env: { A: '1' } }, () => ({ env: { A: '2' } }))).toEqual({
      entry: { ...plain, env: { A: '2' } },
      conflicts: [expect.stringContaining('A has another value')],
    });
    expect(await undone(plain, ({ args }) => ({ args: [...args, '--verbose'] }))).toEqual({
      entry: plain,
      conflicts: [expect.stringContaining('arguments were added')],
    });
  });
});

describe.runIf(isLinux)('a connected server that is changed in Larder', () => {
  async function connected() {
    const machine = computer();
    const mcpServers = { own: statefulServer().entry, other: statefulServer().entry };
    const path = machine.write('.cursor/mcp.json', { mcpServers });
    const before = readFileSync(path, 'utf8');
    await machine.larder('connect', path, '--yes', '--no-check');
    const larder = await serveInProcess(machine.home);
    return { ...larder, ...machine, path, before, view: await larder.server('own') };
  }

  test('keeps working under a new name, and is undone byte for byte', async () => {
    const { api, start, larder, path, before, view, home } = await connected();
    await api('PUT', '/servers/own', { name: 'new name', config: view.config });
    expect(textOf(await (await start(valueIn(path).mcpServers.own)).call('get_version'))).toBe(
      'first',
    );
    await larder('disconnect', path, '--yes');
    expect([readFileSync(path, 'utf8'), readConfig(home).mcpServers]).toEqual([before, {}]);
  });

  test('keeps its name everywhere if the new one is taken', async () => {
    const { request, server, path, view } = await connected();
    const text = readFileSync(path, 'utf8');
    const { status } = await request('PUT', '/api/servers/own', {
      name: 'other',
      config: view.config,
    });
    expect([status, readFileSync(path, 'utf8'), (await server('own')).clients]).toEqual([
      409,
      text,
      ['Cursor'],
    ]);
  });

  test('goes back to its client when it is removed', async () => {
    const { api, path, before } = await connected();
    await api('DELETE', '/servers/own');
    const { own, other } = valueIn(path).mcpServers;
    expect(own).toEqual(JSON.parse(before).mcpServers.own);
    expect(other.args).toContain('bridge');
  });

  test('is named as broken in its client’s file while it is disabled', async () => {
    const { api, json, view } = await connected();
    await api('PUT', '/servers/own', { name: 'own', config: { ...view.config, disabled: true } });
    expect((await json('connect')).files).toMatchObject([{ broken: ['own'] }]);
  });
});
