import { chmodSync, lstatSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseSyntax } from '../../app/clients/syntax.ts';
import { decodeText } from '../../app/text/text-file.ts';
import { readConfig, statusOf, textOf, writeConfig } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { serve } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';
import { statefulServer } from '../support/stateful.ts';

const { command, args } = notesOnStdio();
const asJson = (key) =>
  `{\n  // Kept\n  "${key}": {\n    "my notes": ${JSON.stringify({ command, args, trust: true })},\n  }\n}\n`;
const asToml = `# Kept\n[mcp_servers."my notes"]\ncommand = ${JSON.stringify(command)}\nargs = ${JSON.stringify(args)}\ntrust = true\n`;
const FILES = [
  ['claude-desktop', '.config/Claude/claude_desktop_config.json', 'mcpServers'],
  ['claude-code', '.claude.json', 'mcpServers'],
  ['cursor', '.cursor/mcp.json', 'mcpServers'],
  ['vscode', '.config/Code/User/mcp.json', 'servers'],
  ['windsurf', '.config/devin/mcp_config.json', 'mcpServers'],
  ['codex', '.codex/config.toml', 'mcp_servers'],
  ['gemini', '.gemini/settings.json', 'mcpServers'],
  ['vscode', '.config/Code/User/profiles/-5a1c/mcp.json', 'servers'],
  ['copilot', '.copilot/mcp-config.json', 'mcpServers'],
  ['zed', '.config/zed/settings.json', 'context_servers'],
  ['cline', '.cline/data/settings/cline_mcp_settings.json', 'mcpServers'],
];
const textIn = (path) => decodeText(readFileSync(path)).text;
const valueIn = (path) => parseSyntax(textIn(path), path.endsWith('.toml') ? 'toml' : 'json').value;

describe.runIf(process.platform === 'linux')('connecting', () => {
  test.each(FILES)(
    '%s keeps its server’s name and tools, and can be undone',
    async (client, name, key) => {
      const { larder, json, write, start, home } = computer();
      const before = client === 'codex' ? asToml : asJson(key);
      const path = write(name, before);
      expect((await json('connect')).files).toMatchObject([
        { path, client: { id: client }, connected: false },
      ]);

      const [{ backup }] = (await json('connect', client, '--yes')).changes;
      const entry = valueIn(path)[key]['my notes'];
      expect(textIn(backup)).toEqual(before);
      expect(textIn(path)).toEqual(expect.stringContaining('Kept'));
      expect(entry.trust).toBe(true);
      expect(await (await start(entry)).status('get_note')).toBe('miss');
      expect((await larder('connect', client, '--yes')).stdout).toContain('needs no change');

      await larder('disconnect', client, '--yes');
      expect(textIn(path)).toEqual(before);
      expect(readConfig(home).mcpServers).toEqual({});
    },
  );

  test('shows the diff, and changes nothing without a yes', async () => {
    const { larder, write, home } = computer();
    const path = write('.cursor/mcp.json', asJson('mcpServers'));
    expect(await larder('connect', 'cursor', '--dry-run')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^\+.*"bridge", "my notes"/m),
    });
    expect(await larder('connect', 'cursor')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--yes'),
    });
    expect(textIn(path)).toEqual(asJson('mcpServers'));
    expect(readConfig(home).mcpServers).toBeUndefined();
  });

  test('keeps the encoding, the line endings, the mode and a link', async () => {
    const { larder, write, user } = computer();
    const bytes = Buffer.from(`\uFEFF${asJson('mcpServers').replaceAll('\n', '\r\n')}`, 'utf16le');
    const real = write('dotfiles/claude.json', bytes);
    chmodSync(real, 0o640);
    symlinkSync(real, join(user, '.claude.json'));
    await larder('connect', 'claude-code', '--yes');
    expect(decodeText(readFileSync(real))).toEqual({
      encoding: 'utf-16le',
      marked: true,
      text: expect.stringContaining('bridge'),
    });
    expect(textIn(real)).not.toMatch(/[^\r]\n/);
    expect(statSync(real).mode & 0o777).toBe(0o640);
    expect(lstatSync(join(user, '.claude.json')).isSymbolicLink()).toBe(true);
    await larder('disconnect', 'claude-code', '--yes');
    expect(readFileSync(real)).toEqual(bytes);
  });

  test('leaves with the client what would not work in Larder, and never writes a file that does not parse', async () => {
    const { larder, write, home } = computer();
    const servers = {
      asks: { command: 'x', env: { K: '${input:key}' } },
      own: { url: 'https://b.example/', oauth: { tokenUrl: 'https://b.example/token' } },
      fine: { type: 'http', url: 'https://a.example/' },
    };
    const path = write('.config/Code/User/mcp.json', { servers });
    expect((await larder('connect', 'vscode', '--yes', '--no-check')).stdout).toContain(
      '${input:key}',
    );
    expect(valueIn(path).servers).toEqual({
      ...servers,
      fine: {
        type: 'stdio',
        command: join(home, 'bin/larder'),
        args: expect.arrayContaining(['fine']),
      },
    });

    const broken = write('.cursor/mcp.json', '{ "mcpServers": { "a": { "command": "x" }');
    expect(await larder('connect', 'cursor', '--yes')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('line 1'),
    });
    expect(textIn(broken)).toBe('{ "mcpServers": { "a": { "command": "x" }');
  });

  test('is undone without losing later edits, or a server that another client still uses', async () => {
    const { larder, write, home } = computer();
    const shared = { command: 'x', env: { KEY: '${PATH}' } };
    const path = write('.claude.json', {
      mcpServers: { shared },
      projects: { '/work/shop': { mcpServers: { own: { url: 'https://a.example/' } } } },
    });
    const before = valueIn(path);
    write('.cursor/mcp.json', { mcpServers: { shared } });
    for (const client of ['claude-code', 'cursor'])
      await larder('connect', client, '--yes', '--no-check');
    writeFileSync(path, JSON.stringify({ ...valueIn(path), visits: 2 }));
    await larder('disconnect', 'claude-code', '--yes');
    expect(valueIn(path)).toEqual({ ...before, visits: 2 });
    expect(readConfig(home).mcpServers).toEqual({
      shared: { ...shared, cwd: '${clientFolder}', timeout: 3600 },
    });
    await larder('disconnect', 'cursor', '--yes');
    expect(readConfig(home).mcpServers).toEqual({});
  });

  test('runs a server in the folder and with the variables of each client that starts it', async () => {
    const { larder, write, start, user } = computer();
    const path = write('.claude.json', {
      mcpServers: { notes: { command, args, env: { TOKEN: '${TOKEN:-none}' } } },
    });
    await larder('connect', 'claude-code', '--yes');
    async function seenFrom(project, TOKEN) {
      write(`${project}/README`, '');
      const { call } = await start({
        ...valueIn(path).mcpServers.notes,
        cwd: join(user, project),
        env: { TOKEN },
      });
      const results = [
        await call('environment', { name: 'cwd' }),
        await call('environment', { name: 'TOKEN' }),
      ];
      return [...results.map(textOf), statusOf(results[1])];
    }
    expect(await seenFrom('shop', 'live')).toEqual([join(user, 'shop'), 'live', 'miss']);
    expect(await seenFrom('blog', 'test')).toEqual([join(user, 'blog'), 'test', 'miss']);
    expect(await seenFrom('shop', 'live')).toEqual([join(user, 'shop'), 'live', 'hit']);
  });

  test('shares a server that two clients name differently, so that the writes of each reach both', async () => {
    const { larder, write, start } = computer({ rules: [{ tool: 'get_values', kind: 'read' }] });
    const { entry } = statefulServer();
    const one = write('.cursor/mcp.json', { mcpServers: { notes: entry } });
    const two = write('.claude.json', { mcpServers: { Notes: entry } });
    for (const client of ['cursor', 'claude-code']) await larder('connect', client, '--yes');
    const reader = await start(valueIn(one).mcpServers.notes);
    await reader.call('get_values');
    expect(await reader.status('get_values')).toBe('hit');
    await (await start(valueIn(two).mcpServers.Notes)).call('set_value', { value: 'new' });
    expect(textOf(await reader.call('get_values'))).toBe('new|');
  });

  test('keeps what a client meant: its literal braces, its variables by name, its own script', async () => {
    const { larder, write, home } = computer();
    write('.config/Claude/claude_desktop_config.json', {
      mcpServers: {
        shell: { command: 'sh', args: ['-c', 'serve-notes ${PORT:-80}'] },
        boxed: { command: 'docker', args: ['run', '-e', 'KEY', 'image'] },
        script: { command: 'node', args: ['build/index.js'] },
        named: { command: 'uvx', args: ['notes', 'serve', '--dir', '/home/me/larder'] },
      },
    });
    await larder('connect', 'claude-desktop', '--yes', '--no-check');
    const { shell, boxed, ...rest } = readConfig(home).mcpServers;
    expect(shell.args[1]).toBe('serve-notes $${PORT:-80}');
    expect(boxed.env).toEqual({ KEY: '${KEY:-}' });
    expect(Object.keys(rest)).toEqual(['script', 'named']);
    expect((await larder('connect', join(home, 'config.json'), '--yes')).stderr).toContain(
      'own settings',
    );
  });

  test('is undone for an entry that was renamed since, and names a server that was edited in Larder', async () => {
    const { larder, write, home } = computer();
    const path = write('.cursor/mcp.json', { mcpServers: { old: { command: 'x' } } });
    await larder('connect', 'cursor', '--yes', '--no-check');
    write('.cursor/mcp.json', { mcpServers: { new: valueIn(path).mcpServers.old } });
    writeConfig(home, { mcpServers: { old: { command: 'y' } } });
    expect((await larder('disconnect', 'cursor', '--yes')).stdout).toContain(
      'old: was edited in Larder',
    );
    expect(valueIn(path).mcpServers).toEqual({ new: { command: 'x' } });
  });

  test('through the API does only what was shown, and finds the projects that a client has been used in', async () => {
    const { write, home, env, user } = computer();
    write('.claude.json', { projects: { [join(user, 'shop')]: {} } });
    const path = write('shop/.cursor/mcp.json', { mcpServers: { a: { command: 'x' } } });
    const { api, request } = await serve(home, undefined, { ...env, XDG_CONFIG_HOME: '' });
    expect((await api('GET', '/clients')).files.at(-1)).toMatchObject({
      path,
      project: join(user, 'shop'),
    });
    const { digest } = await api('POST', '/clients/connect', { path });
    write('shop/.cursor/mcp.json', { mcpServers: { a: { command: 'something else' } } });
    expect((await request('POST', '/api/clients/connect', { path, digest })).status).toBe(409);
    expect(textIn(path)).not.toContain('bridge');
  });
});
