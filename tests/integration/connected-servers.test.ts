import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parseSyntax } from '../../app/clients/syntax.ts';
import { HomeLock } from '../../app/home/lock.ts';
import { readConfig, statusOf, textOf } from '../support/access.ts';
import { computer, holderOf } from '../support/command.ts';
import { folder, serve, serveInProcess, TRUSTING } from '../support/larder.ts';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { notesOnStdio } from '../support/servers.ts';

const { command, args } = notesOnStdio();
const valueIn = (path) =>
  parseSyntax(readFileSync(path, 'utf8'), path.endsWith('.toml') ? 'toml' : 'json').value;
const CODEX_NOTES = `[mcp_servers.notes]\ncommand = ${JSON.stringify(command)}\nargs = ${JSON.stringify(args)}\n`;

describe.runIf(process.platform === 'linux')('a connected server', () => {
  test('has its own client’s variables, and shares entries across terminals', async () => {
    const { larder, write, start } = computer({ rules: TRUSTING });
    const path = write('.cursor/mcp.json', { mcpServers: { notes: { command, args } } });
    await larder('connect', 'cursor', '--yes');
    async function seenWith(env) {
      const { call } = await start({ ...valueIn(path).mcpServers.notes, env });
      const result = await call('environment', { name: 'AWS_PROFILE' });
      return `${statusOf(result)} ${textOf(result)}`;
    }
    expect(
      await seenWith({ AWS_PROFILE: 'prod', SHLVL: '1', TERM_SESSION_ID: 'a', OPENCODE_PID: '5' }),
    ).toBe('miss prod');
    expect(
      await seenWith({ AWS_PROFILE: 'prod', SHLVL: '3', TMUX_PANE: '%4', OPENCODE_PID: '6' }),
    ).toBe('hit prod');
    expect(await seenWith({})).toBe('miss undefined');
  });

  test('keeps the keys that make a client pass variables on', async () => {
    const { larder, write } = computer();
    const remote =
      '[mcp_servers.wiki]\nurl = "https://a.example/"\nbearer_token_env_var = "WIKI"\n';
    const before = `${CODEX_NOTES}env_vars = ["MY_TOKEN"]\n${remote}`;
    const codex = write('.codex/config.toml', before);
    const gemini = write('.gemini/settings.json', {
      mcpServers: { own: { command, args, env: { KEY: '$MY_TOKEN', NODE_OPTIONS: '--x' } } },
    });
    for (const client of ['codex', 'gemini'])
      await larder('connect', client, '--yes', '--no-check');
    const { notes, wiki } = valueIn(codex).mcp_servers;
    expect(notes.env_vars).toEqual(['MY_TOKEN']);
    expect(wiki.env_vars).toEqual(['WIKI']);
    expect(valueIn(gemini).mcpServers.own.env).toEqual({ MY_TOKEN: '$MY_TOKEN' });
    write('.codex/config.toml', `${readFileSync(codex, 'utf8')}# Edited\n`);
    await larder('disconnect', 'codex', '--yes');
    expect(valueIn(codex)).toEqual(parseSyntax(before, 'toml').value);
  });

  test('stays with a client that would merge a project’s address into it', async () => {
    const { larder, write, user } = computer();
    const project = write(
      'shop/.codex/config.toml',
      '[mcp_servers.wiki]\nurl = "https://b.example/"\n',
    );
    const trusted = `[projects.${JSON.stringify(join(user, 'shop'))}]\ntrust_level = "trusted"\n`;
    const path = write(
      '.codex/config.toml',
      `[mcp_servers.wiki]\nurl = "https://a.example/"\n${trusted}`,
    );
    expect((await larder('connect', 'codex', '--yes', '--no-check')).stdout).toContain(
      `${project}, which sets "url"`,
    );
    expect((await larder('connect', project, '--yes', '--no-check')).stdout).toContain(
      `${path}, which sets "url"`,
    );
  });

  test('with a relative path and roots is started once, in its client’s folder', async () => {
    const { larder, write, start, user } = computer();
    const starts = join(user, 'starts');
    const server = filesystemServer('.');
    const script = ['-c', 'pwd >> "$0"; exec "$@"', starts, server.command, ...server.args];
    const path = write('.cursor/mcp.json', { mcpServers: { fs: { command: 'sh', args: script } } });
    await larder('connect', 'cursor', '--yes', '--no-check');
    const [cwd, root] = [join(user, 'shop'), join(user, 'root')];
    for (const own of [cwd, root]) mkdirSync(own);
    const roots = { 'roots/list': { roots: [{ uri: `file://${root}` }] } };
    const { raw, call } = await start({ ...valueIn(path).mcpServers.fs, cwd }, '1.x', roots);
    await raw('tools/list');
    expect(textOf(await call('list_allowed_directories'))).toContain(root);
    await larder('doctor');
    expect(readFileSync(starts, 'utf8')).toBe(`${cwd}\n`);
  });

  test('is found in the project file that Gemini CLI writes', async () => {
    const { json, write, env, user } = computer();
    env.GEMINI_CLI_HOME = join(user, 'elsewhere');
    const paths = ['elsewhere/.gemini/settings.json', '.gemini/settings.json'].map((name) =>
      write(name, { mcpServers: { notes: { command, args } } }),
    );
    expect((await json('connect', 'gemini', '--yes')).changes.map(({ path }) => path)).toEqual(
      paths,
    );
  });

  test('is reached through a launcher that each start of Larder repairs', async () => {
    const { larder, write, start, home } = computer();
    const path = write('.cursor/mcp.json', { mcpServers: { notes: { command, args } } });
    await larder('connect', 'cursor', '--yes');
    const entry = valueIn(path).mcpServers.notes;
    writeFileSync(
      entry.command,
      readFileSync(entry.command, 'utf8').replaceAll('/bin/larder.js', '/gone.js'),
    );
    expect(() => execFileSync(entry.command, { stdio: 'pipe' })).toThrow('has been moved');
    await serve(home);
    expect(await (await start(entry)).status('echo')).toBe('miss');
  });

  test('has a service that is no descendant of the bridge that started it', async () => {
    const { bridge, home } = computer({ mcpServers: { notes: notesOnStdio() } });
    const { client, call } = await bridge('notes');
    await call('echo');
    const parentOf = (pid) =>
      Number(/PPid:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);
    const ancestors = [];
    for (let pid = holderOf(home).pid; pid > 1; pid = parentOf(pid)) ancestors.push(pid);
    expect(ancestors).not.toContain(client.transport.pid);
  });

  test('has a bridge that starts nothing while an app holds the home and takes no calls', async () => {
    const { bridge, home } = computer({ mcpServers: { notes: notesOnStdio() } });
    const lock = await HomeLock.take(home, 0);
    let held = true;
    onTestFinished(() => held && lock.release());
    const connecting = bridge('notes');
    await expect.poll(() => readdirSync(home)).toContain('start.lock');
    expect(readdirSync(home)).not.toContain('service.log');
    held = false;
    lock.release();
    expect(await (await connecting).status('echo')).toBe('miss');
  });
});

test.each([
  [
    'cline_mcp_settings.json',
    { timeout: 1800, disabledTools: ['a'] },
    { timeout: 1800, hiddenTools: ['a'] },
  ],
  ['any.json', { timeout: '1800', autoApprove: [] }, { timeout: 1800 }],
  [
    '.gemini/settings.json',
    { timeout: 500, includeTools: ['a'] },
    { timeout: 0.5, allowedTools: ['a'] },
  ],
  [
    'any.json',
    { startup_timeout_sec: 200, enabled_tools: [] },
    { startTimeout: 200, allowedTools: [] },
  ],
  [
    'opencode.json',
    { command: ['x', '{env:A}'], environment: { B: 'b' } },
    { args: ['${A:-}'], env: { B: 'b' } },
  ],
])('importing %s with %j gives %j', async (name, entry, expected) => {
  const { larder, write, home } = computer();
  await larder(
    'import',
    write(name, {
      [name === 'opencode.json' ? 'mcp' : 'mcpServers']: { s: { command: 'x', ...entry } },
    }),
  );
  expect(readConfig(home).mcpServers.s).toMatchObject(expected);
});

test('an allow list hides the other tools', async () => {
  const larder = await serveInProcess(
    folder({ mcpServers: { notes: { command, args, allowedTools: ['ech*'] } } }),
  );
  const { raw, call } = await larder.connect('/mcp/notes');
  expect((await raw('tools/list')).tools.map(({ name }) => name)).toEqual(['echo']);
  await expect(call('get_note')).rejects.toThrow('hidden');
});

describe('config.json', () => {
  const mcpServers = { notes: { url: 'https://a.example/' } };

  test.each([
    ['emptied is put back', (path) => writeFileSync(path, ''), mcpServers],
    ['deleted has its last good copy kept', rmSync, {}],
  ])('%s', async (_what, damage, expected) => {
    const home = folder({ mcpServers });
    await (await serveInProcess(home)).service.stop();
    damage(join(home, 'config.json'));
    await serveInProcess(home);
    const copies = readdirSync(home).filter((name) => name.startsWith('config.last-good'));
    expect(readConfig(home).mcpServers).toEqual(expected);
    expect(copies.map((name) => valueIn(join(home, name)).mcpServers)).toContainEqual(mcpServers);
  });

  test('in another code page keeps its bytes when it is saved, and its warning', async () => {
    const cyrillic = '\xcf\xf0\xe8\xe2\xe5\xf2\x90';
    const home = folder(Buffer.from(`{"mcpServers": {"a": {"command": "${cyrillic}"}}}`, 'latin1'));
    const { api, notices } = await serveInProcess(home);
    await api('POST', '/servers', { name: '漢', config: { command: 'x', disabled: true } });
    const saved = readFileSync(join(home, 'config.json'), 'latin1');
    expect(Object.entries(JSON.parse(saved).mcpServers)).toMatchObject([
      ['a', { command: cyrillic }],
      ['漢', {}],
    ]);
    expect(await notices()).toContain('not Unicode');
  });
});
