// The built main process under plain Node, with a stand-in for `electron`. This is not Electron.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  writeFileSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../scripts/running-larder.ts';
import { guardWithOAuth } from '../fixtures/authorization-server.ts';
import { accessTo, readConfig, textOf } from '../support/access.ts';
import { computer, holderOf } from '../support/command.ts';
import {
  folder,
  freePort,
  isRunning,
  notesOnHttp,
  serve,
  takenPort,
  TRUSTING,
} from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

function launch(home, args = [], env = {}) {
  const nodeArgs = [
    '--import',
    './tests/fixtures/electron/register.ts',
    'out/main/desktop.js',
    '--home',
    home,
    ...args,
  ];
  const child = spawn(process.execPath, nodeArgs, {
    cwd: ROOT,
    env: { ...process.env, TERM: 'xterm', XDG_CONFIG_HOME: home, ...env },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  const exited = once(child, 'close');
  onTestFinished(() => (child.kill(), exited));
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  async function tell(command, argument) {
    child.send({ command, argument });
    const [reply] = await Promise.race([once(child, 'message'), exited]);
    return reply?.answer;
  }
  return { child, exited, tell, look: () => tell('look'), errors: () => errors };
}

async function open(home = folder({ port: 0, mcpServers: { notes: notesOnStdio() } }), args, env) {
  const app = launch(home, args, env);
  await expect.poll(async () => (await app.look())?.menu ?? app.errors()).toBeInstanceOf(Array);
  const { url } = JSON.parse(readFileSync(join(home, 'service.json'), 'utf8'));
  return { ...app, url, ...accessTo({ url }, home, onTestFinished) };
}

describe.runIf(process.platform === 'linux')('the desktop app', () => {
  test('has the person pick a root folder', async () => {
    const { api } = await open();
    expect((await api('GET', '/files')).picksFolders).toBe(true);
    expect(await api('POST', '/files/roots', {})).toEqual({ roots: [tmpdir()] });
  });

  test('takes only LARDER_ settings from the login shell', async () => {
    const user = folder();
    for (const name of ['.profile', '.zshenv'])
      writeFileSync(join(user, name), 'export MAX_ENTRIES=50 LARDER_DEFAULT_TTL=7\n');
    const { api } = await open(undefined, [], { HOME: user });
    const { overrides } = await api('GET', '/settings');
    expect(new Set(overrides.map(({ variable }) => variable))).toEqual(
      new Set(['LARDER_DEFAULT_TTL']),
    );
  });

  test('opens a sandboxed window on the dashboard, which can go nowhere else', async () => {
    const { look, tell, url, home } = await open();
    const { windows } = await look();
    expect(windows).toMatchObject([
      { url: `${url}/#token=${readFileSync(join(home, 'token'), 'utf8')}` },
    ]);
    expect(windows[0].options.webPreferences).toMatchObject({
      sandbox: true,
      contextIsolation: true,
      nodeIntegration: false,
    });
    expect(windows[0].options.webPreferences).not.toHaveProperty('preload');

    expect(await tell('mayNavigate', `${url}/`)).toEqual([true, true, true]);
    for (const elsewhere of [
      'https://example.com/',
      'file:///tmp/page.html',
      `${url}@example.com/`,
      'http://127.0.0.1:1/',
    ]) {
      expect(await tell('mayNavigate', elsewhere)).toEqual([false, false, false]);
    }
    expect(await tell('mayOpen', url)).toBe('deny');
    expect(await tell('mayUse', 'media')).toEqual([false, false]);
    expect(await tell('mayUse', 'clipboard-sanitized-write')).toEqual([true, true]);
  });

  test('shows the live hit rate in the tray, whose menu pauses, clears and copies', async () => {
    const { look, tell, connect, url } = await open();
    const { status } = await connect('/mcp/notes');
    for (let round = 0; round < 4; round++) await status('echo');
    await expect
      .poll(look)
      .toMatchObject({ toolTip: 'Larder: Hit rate 75%\n0 s saved today\nReview waiting: notes' });
    expect(basename((await look()).image)).toBe('jar3.png');

    await tell('choose', 'Pause caching');
    expect(await status('echo')).toBe('pass');
    expect((await look()).menu).toContainEqual({ label: 'Pause caching', checked: true });
    await tell('choose', 'Pause caching');
    expect(await status('echo')).toBe('hit');
    await tell('choose', 'Clear all entries');
    expect(await status('echo')).toBe('miss');
    await tell('choose', 'Copy endpoint URL');
    expect((await look()).clipboard).toBe(`${url}/mcp`);
  });

  test.each([
    ['the keychain', {}, 'key.keychain'],
    ['a file, where Linux has no keyring', { NO_KEYRING: '1' }, 'key'],
  ])('signs in through the browser, and keeps its key in %s', async (_where, env, key) => {
    const { remote } = await notesOnHttp();
    guardWithOAuth(remote);
    const { look, api, connect, home } = await open(
      folder({ port: 0, mcpServers: { notes: { url: remote.url } } }),
      [],
      env,
    );
    await api('POST', '/servers/notes/sign-in');
    await fetch((await look()).openedUrls[0]);
    expect(await (await connect('/mcp/notes')).status('echo')).toBe('miss');
    expect(readdirSync(home).filter((name) => name.startsWith('key'))).toEqual([key]);
  });

  test('offers a bridge that its own binary runs, and never names an AppImage’s mount', async () => {
    const { home, start } = computer({ mcpServers: { notes: notesOnStdio() } });
    const appImage = join(folder(), 'Larder.AppImage');
    symlinkSync(process.execPath, appImage);
    const { api } = await open(home, [], { APPIMAGE: appImage });
    await api('POST', '/tokens', { name: 'own', bridge: true });
    const entry = await api('GET', '/clients/bridge?server=notes&client=own');
    expect(entry).toEqual({
      command: join(home, 'bin/larder'),
      args: ['bridge', 'notes', '--home', home, '--client', 'own'],
    });
    expect(readFileSync(entry.command, 'utf8')).toContain(
      `export ELECTRON_RUN_AS_NODE='1'\nexec '${appImage}' '${join(home, 'larder.mjs')}' '--no-sandbox'`,
    );
    expect(await (await start(entry)).status('echo')).toBe('miss');
  });

  test('starts at login through an autostart file, and then without a window', async () => {
    const config = folder();
    const { tell, look, home } = await open(undefined, ['--hidden'], {
      XDG_CONFIG_HOME: config,
      APPIMAGE: '/opt/My $5 100%.AppImage',
    });
    const file = join(config, 'autostart/larder.desktop');
    expect((await look()).windows).toEqual([]);
    await tell('choose', 'Start at login');
    expect(readFileSync(file, 'utf8')).toContain(
      `Exec="/opt/My \\\\$5 100%%.AppImage" "${ROOT}" "--hidden" "--home" "${home}"\n`,
    );
    expect((await look()).menu).toContainEqual({ label: 'Start at login', checked: true });
    await tell('choose', 'Start at login');
    expect(existsSync(file)).toBe(false);
  });

  test('frees a closed window, goes on serving, and opens the next in the same place', async () => {
    const { tell, look, connect } = await open();
    const bounds = { x: 120, y: 80, width: 1000, height: 700 };
    await tell('moveWindow', bounds);
    await tell('closeWindow');
    expect(await (await connect()).status('notes__echo')).toBe('miss');
    await tell('choose', 'Open Larder');
    expect((await look()).windows).toMatchObject([
      { destroyed: true },
      { destroyed: false, options: bounds },
    ]);

    await tell('moveWindow', { x: 4000 });
    await tell('closeWindow');
    await tell('choose', 'Open Larder');
    expect((await look()).windows[2].options).not.toHaveProperty('x');
  });

  test('saves settings into the config.json that the command line reads', async () => {
    const { api, home } = await open();
    await api('PUT', '/operations/notes/echo', { ttl: 5 });
    expect(readConfig(home).rules).toEqual([{ server: 'notes', tool: 'echo', ttl: 5 }]);
  });

  test('started a second time, shows the first one’s window and ends', async () => {
    const first = await open();
    const second = launch(first.home);
    expect((await second.exited)[0]).toBe(0);
    expect(second.errors()).toBe('');
    await expect.poll(async () => (await first.look()).windows[0].timesShown).toBeGreaterThan(1);
  });

  test('takes its home, its port and its entries over from a headless Larder', async () => {
    const home = folder({
      port: await freePort(),
      rules: TRUSTING,
      mcpServers: { notes: notesOnStdio() },
    });
    const headless = await serve(home, []);
    await (await headless.connect()).call('notes__echo');
    const { url, connect, request } = await open(home);
    await headless.running.exited;
    expect(headless.running.process.exitCode).toBe(0);
    expect(url).toEqual(headless.running.url);
    expect(await (await connect()).status('notes__echo')).toBe('hit');
    expect((await request('POST', '/api/stop')).status).toBe(409);
  });

  test('opens when another program holds the port, and says what to do', async () => {
    const { port, free } = await takenPort();
    const { look, notices, api, home } = await open(folder({ port }));
    expect(await notices()).toMatch(
      new RegExp(`Port ${port} is in use by another program.*choose another port`),
    );
    expect(await look()).toMatchObject({
      windows: [{ destroyed: false }],
      notifications: [await notices()],
    });
    await free();
    const { url } = await api('PUT', '/settings', { port });
    expect(url).toEqual(`http://127.0.0.1:${port}`);
    expect(await accessTo({ url }, home).notices()).toBe('');
  });

  test('lists in the tray a server that fails, and one that wants a sign-in', async () => {
    const { remote } = await notesOnHttp();
    guardWithOAuth(remote);
    const mcpServers = { 'R&D': { command: 'no-such-program' }, wiki: { url: remote.url } };
    const { look, connect } = await open(folder({ port: 0, mcpServers }));
    await (await connect()).raw('tools/list');
    await expect
      .poll(async () => (await look()).menu.slice(2, 4))
      .toEqual([{ label: 'Failing: R&&D' }, { label: 'Sign-in needed: wiki' }]);
  });

  test('goes on serving after an uncaught exception, and tells of it without a dialog', async () => {
    const { tell, look, notices, connect } = await open();
    await tell('fail', 'Something broke');
    await expect.poll(notices).toContain('Something broke');
    expect(await (await connect()).status('notes__echo')).toBe('miss');
    expect((await look()).errorBoxes).toEqual([]);
  });

  test('is started by the command line’s bridge where it has a key in the keychain', async () => {
    const { home, env, write, bridge } = computer({ mcpServers: { notes: notesOnStdio() } });
    const register = join(ROOT, 'tests/fixtures/electron/register.ts');
    const binary = write(
      'Larder',
      `#!/bin/sh\nshift\nexec '${process.execPath}' --import '${register}' '${ROOT}/out/main/desktop.js' "$@"\n`,
    );
    chmodSync(binary, 0o755);
    const app = await open(home, [], { APPIMAGE: binary });
    await app.tell('choose', 'Quit Larder');
    await app.exited;
    env.DISPLAY = ':none';
    expect(await (await bridge('notes')).status('echo')).toBe('miss');
    expect(holderOf(home).mode).toBe('desktop');
  });

  describe('as on macOS', () => {
    const MAC = { AS_PLATFORM: 'darwin' };
    const ON_IMAGE = {
      ...MAC,
      AS_EXECUTABLE: '/Volumes/Larder 0.1.0-arm64/Larder.app/Contents/MacOS/Larder',
    };

    test('offers to leave its disk image, and connects no client from there', async () => {
      const moved = launch(folder({ port: 0 }), [], { ...ON_IMAGE, BUTTON: '0' });
      await moved.exited;
      expect(moved.errors()).toContain('Moved to Applications');
      const { api, home } = await open(folder({ port: 0 }), [], { ...ON_IMAGE, BUTTON: '1' });
      const path = computer().write('mcp.json', { mcpServers: { notes: notesOnStdio() } });
      await expect(api('POST', '/clients/connect', { path })).rejects.toThrow(
        'Applications folder',
      );
      expect(existsSync(join(home, 'bin'))).toBe(false);
    });

    test('tells of a login item and a notification that fail silently', async () => {
      const { tell, look, notices } = await open(folder({ port: 0 }), [], MAC);
      await tell('choose', 'Start at login');
      await expect.poll(notices).toMatch(/Login Items[^]*none for an unsigned build/);
      expect((await look()).errorBoxes).toEqual([]);
    });
  });

  test('opens with a broken config.json, and leaves it alone', async () => {
    const { notices, home } = await open(folder('{ "port": '), ['--port', '0']);
    expect(await notices()).toContain('line 1');
    expect(readFileSync(join(home, 'config.json'), 'utf8')).toBe('{ "port": ');
  });

  test('finds commands on the login shell’s PATH when it was not started from a terminal', async () => {
    const user = folder();
    const { command, args } = notesOnStdio();
    writeFileSync(join(user, 'my-notes'), `#!/bin/sh\nexec "${command}" "${args[0]}" legacy\n`, {
      mode: 0o755,
    });
    for (const name of ['.profile', '.zshrc'])
      writeFileSync(join(user, name), `export PATH="${user}:$PATH"\n`);
    const { connect } = await open(
      folder({ port: 0, mcpServers: { notes: { command: 'my-notes' } } }),
      [],
      { TERM: '', HOME: user },
    );
    expect(await (await connect()).status('notes__echo')).toBe('miss');
  });

  test.each([
    ['the menu', ({ tell }) => tell('choose', 'Quit Larder')],
    ['a signal', ({ child }) => child.kill('SIGTERM')],
  ])('stops every child process when quit by %s', async (_how, quit) => {
    const app = await open(
      folder({ port: 0, mcpServers: { notes: notesOnStdio('legacy', 'stubborn') } }),
    );
    const { call } = await app.connect();
    const pids = [Number(textOf(await call('notes__grandchild'))), (await app.server('notes')).pid];
    await quit(app);
    expect((await app.exited)[0]).toBe(0);
    expect(pids.map(isRunning)).toEqual([false, false]);
  });
});
