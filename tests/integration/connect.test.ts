import { chmodSync, lstatSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseSyntax } from '../../app/clients/syntax.ts';
import { decodeText } from '../../app/text-file.ts';
import { readConfig } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { serve } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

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
      expect([textIn(backup), textIn(path), entry.trust]).toEqual([
        before,
        expect.stringContaining('Kept'),
        true,
      ]);
      expect(await (await start(entry)).status('get_note')).toBe('miss');
      expect((await larder('connect', client, '--yes')).stdout).toContain('needs no change');

      await larder('disconnect', client, '--yes');
      expect([textIn(path), readConfig(home).mcpServers]).toEqual([before, {}]);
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
    expect([textIn(path), readConfig(home).mcpServers]).toEqual([asJson('mcpServers'), undefined]);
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
    expect([
      statSync(real).mode & 0o777,
      lstatSync(join(user, '.claude.json')).isSymbolicLink(),
    ]).toEqual([0o640, true]);
    await larder('disconnect', 'claude-code', '--yes');
    expect(readFileSync(real)).toEqual(bytes);
  });

  test('leaves with the client what would not work in Larder, and never writes a file that does not parse', async () => {
    const { larder, write } = computer();
    const servers = {
      asks: { command: 'x', env: { K: '${input:key}' } },
      here: { command: 'x', args: ['.'] },
      fine: { type: 'http', url: 'https://a.example/' },
    };
    const path = write('.config/Code/User/mcp.json', { servers });
    expect((await larder('connect', 'vscode', '--yes')).stdout).toContain('${input:key}');
    expect(valueIn(path).servers).toEqual({
      ...servers,
      fine: { type: 'stdio', command: process.execPath, args: expect.arrayContaining(['fine']) },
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
    for (const client of ['claude-code', 'cursor']) await larder('connect', client, '--yes');
    writeFileSync(path, JSON.stringify({ ...valueIn(path), visits: 2 }));
    await larder('disconnect', 'claude-code', '--yes');
    expect([valueIn(path), readConfig(home).mcpServers]).toEqual([
      { ...before, visits: 2 },
      { shared },
    ]);
    await larder('disconnect', 'cursor', '--yes');
    expect(readConfig(home).mcpServers).toEqual({});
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
