import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  linkSync,
  lstatSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import * as fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { serialize } from '../../app/config/serialize.ts';
import { Settings } from '../../app/config/settings.ts';
import { Notices } from '../../app/runtime/notices.ts';
import { Keyring } from '../../app/secrets/keyring.ts';
import { Vault } from '../../app/secrets/vault.ts';
import { readConfig, writeConfig } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { folder, serve, serveInProcess } from '../support/larder.ts';

const EIGHT = Array.from({ length: 8 }, (_, n) => `n${n}`);

function settingsIn(home) {
  const settings = new Settings(home, new Notices(), {});
  onTestFinished(settings.close);
  return settings;
}

describe('commands that run at once, with no service', () => {
  const clientFile = (write, name) =>
    write(`${name}/mcp.json`, {
      mcpServers: { same: { command: name, env: { API_KEY: `secret-of-${name}-0123456789` } } },
    });

  test('each import its server and its secret, in a new home', { timeout: 60_000 }, async () => {
    const { larder, write, home } = computer();
    rmSync(join(home, 'config.json'));
    writeFileSync(join(home, 'edit.lock'), 'damaged'.repeat(100));
    const ran = await Promise.all(EIGHT.map((name) => larder('import', clientFile(write, name))));
    expect(ran.map(({ code }) => code)).toEqual(EIGHT.map(() => 0));
    const vault = new Vault(home, await Keyring.open(home, undefined, {}), () => {});
    const secrets = Object.values(readConfig(home).mcpServers).map(({ env }) =>
      vault.secretOf(/secret:(\w+)/.exec(env.API_KEY)[1]),
    );
    expect(secrets.map(String).toSorted()).toEqual(
      EIGHT.map((name) => `secret-of-${name}-0123456789`),
    );
  });

  test('each connect its file, and all can be undone', { timeout: 60_000 }, async () => {
    const { larder, write, home } = computer();
    const paths = EIGHT.slice(0, 4).map((name) => clientFile(write, name));
    const before = paths.map((path) => readFileSync(path, 'utf8'));
    const ran = await Promise.all(
      paths.map((path) => larder('connect', path, '--yes', '--no-check')),
    );
    expect(ran.map(({ stderr }) => stderr)).toEqual(paths.map(() => ''));
    expect(Object.keys(readConfig(home).mcpServers)).toHaveLength(4);
    expect(Object.keys(readConfig(home).clients)).toHaveLength(4);
    await larder('disconnect', '--all', '--yes');
    expect(paths.map((path) => readFileSync(path, 'utf8'))).toEqual(before);
  });

  test('each add their token', { timeout: 60_000 }, async () => {
    const { larder, home } = computer();
    const names = EIGHT.slice(0, 5);
    const ran = await Promise.all(names.map((name) => larder('token', 'add', name)));
    expect(ran.map(({ code }) => code)).toEqual(names.map(() => 0));
    expect(Object.keys(readConfig(home).clients).toSorted()).toEqual(names);
  });
});

describe('an editor', () => {
  test('that saves in the middle of an edit keeps its change, and so does the edit', () => {
    const home = folder({ rules: [] });
    let calls = 0;
    settingsIn(home).edit((document) => {
      if (++calls === 1) writeConfig(home, { rules: [{ ttl: 5 }] });
      document.port = 1;
    });
    expect(readConfig(home)).toMatchObject({ rules: [{ ttl: 5 }], port: 1 });
  });

  test('that never stops saving has the edit refused', () => {
    const home = folder({});
    let port = 0;
    expect(() => settingsIn(home).edit(() => writeConfig(home, { port: ++port }))).toThrow(
      'keeps changing',
    );
    expect(readConfig(home)).toEqual({ port });
  });

  test('loses none of its saves while the API saves settings', { timeout: 60_000 }, async () => {
    const home = folder({ rules: [] });
    const { request } = await serve(home);
    // Saves 100 times, and prints how many of those saves were missing from the file a moment later.
    const script = `
      const fs = require('node:fs'), path = process.argv[1];
      const read = () => JSON.parse(fs.readFileSync(path, 'utf8'));
      (async () => {
        let lost = 0;
        for (let ttl = 1; ttl <= 100; ttl++) {
          fs.writeFileSync(path, JSON.stringify({ ...read(), rules: [{ ttl }] }));
          await new Promise((resolve) => setTimeout(resolve, 10));
          for (let waits = 0; read().rules[0]?.ttl !== ttl && waits < 20; waits++)
            await new Promise((resolve) => setTimeout(resolve, 10));
          if (read().rules[0]?.ttl !== ttl) lost++;
        }
        console.log(lost);
      })();`;
    const editor = spawn(process.execPath, ['-e', script, join(home, 'config.json')]);
    const [printed, exited] = [text(editor.stdout), once(editor, 'exit')];
    let saves = 0;
    while (editor.exitCode === null)
      if ((await request('PUT', '/api/settings', { maxEntries: saves + 1 })).status === 200)
        saves++;
    await exited;
    expect(await printed).toBe('0\n');
    expect(saves).toBeGreaterThan(0);
  });
});

describe('a save', () => {
  test('rewrites only what has changed', async () => {
    const before =
      '{\r\n\t"version": 1,\r\n\t"mcpServers": {"a": {"url": "http://127.0.0.1:9", "disabled": true, "id": 12345678901234567891}},\r\n\t"cache": {\r\n\t\t"maxEntries": 5\r\n\t}\r\n}\r\n';
    const home = folder(before);
    await (await serveInProcess(home)).api('PUT', '/settings', { maxEntries: 6 });
    expect(readFileSync(join(home, 'config.json'), 'utf8')).toBe(before.replace(': 5', ': 6'));
  });

  test('gives the edited document and keeps a long number, whatever the edit', async () => {
    const value = fc.oneof(fc.jsonValue({ maxDepth: 3 }), fc.array(fc.nat(2), { maxLength: 4 }));
    const document = fc.dictionary(fc.constantFrom('a', 'b', 'c'), value);
    const property = fc.property(document, document, fc.nat(2), (from, to, indent) => {
      const long = '12345678901234567891';
      const file = JSON.stringify({ long, ...from }, undefined, indent).replace(`"${long}"`, long);
      const wanted = { long: Number(long), ...JSON.parse(JSON.stringify(to)) };
      const saved = String(
        serialize(wanted, { bytes: Buffer.from(file), document: JSON.parse(file) }),
      );
      expect(JSON.parse(saved)).toEqual(wanted);
      expect(saved).toContain(long);
    });
    await fc.assert(property, { seed: 23, numRuns: 500 });
  });

  test.each([symlinkSync, linkSync])(
    'keeps a link made by %o, and leaves no other file',
    (link) => {
      const [home, elsewhere] = [folder(), folder({ port: 456, rules: [{ ttl: 1 }] })];
      link(join(elsewhere, 'config.json'), join(home, 'config.json'));
      settingsIn(home).editRules(() => []);
      expect(readConfig(elsewhere).rules).toEqual([]);
      expect(lstatSync(join(home, 'config.json')).isSymbolicLink()).toBe(link === symlinkSync);
      expect(readdirSync(elsewhere)).toEqual(['config.json']);
    },
  );

  test('keeps the mode of a file that a variable names', async () => {
    const path = join(folder(), 'team.json');
    writeFileSync(path, '{"maxEntries": 7}');
    chmodSync(path, 0o640);
    const { api } = await serveInProcess(folder(), undefined, { CONFIG_PATH: path });
    await api('PUT', '/settings', { defaultTtl: 5 });
    expect(JSON.parse(readFileSync(path, 'utf8')).cache).toEqual({ defaultTtl: 5 });
    expect(statSync(path).mode & 0o777).toBe(0o640);
  });
});
