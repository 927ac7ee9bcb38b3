import { once } from 'node:events';
import { mkdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { headlessHost } from '../../app/cli/headless-host.ts';
import { startService } from '../../app/service.ts';
import { RunningLarder } from '../../scripts/running-larder.ts';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { serveNotes } from '../fixtures/notes-http.ts';
import { Notes } from '../fixtures/notes.ts';
import { accessTo, textOf, writeConfig } from './access.ts';
import { ManualClock } from './manual-clock.ts';

/** With a TTL of the user's own, a read's entry serves another session without being compared first. */
export const TRUSTING = [{ ttl: 60 }];

export function folder(config) {
  const path = temporaryFolder();
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  if (config !== undefined) writeConfig(path, config);
  return path;
}

export async function notesOnHttp(era = 'legacy', notes = new Notes(), port = 0) {
  const remote = await serveNotes(notes, era, port);
  onTestFinished(remote.close);
  return { notes, remote };
}

/** The built `larder serve`. */
export async function serve(home, args, env) {
  const running = await RunningLarder.start(home, args, env);
  onTestFinished(() => running.stop());
  return { running, ...accessTo(running, home, onTestFinished) };
}

/** The same service in this process, on a clock that the test moves. */
export async function serveInProcess(home, clock = new ManualClock(), environment = {}) {
  const notified = [];
  const notify = ({ message }) => notified.push(message);
  const service = await startService(
    { ...headlessHost({ home, port: 0 }), environment, notify },
    clock,
  );
  onTestFinished(() => service.stop());
  return { service, clock, notified, ...accessTo(service, home, onTestFinished) };
}

/** A Larder on a manual clock in front of the notes server, with a client on `/mcp/notes`. */
export async function withNotes({ server, era, client, prepare, ...config } = {}) {
  const { notes, remote } = await notesOnHttp(era);
  prepare?.(notes);
  const larder = await serveInProcess(
    folder({ mcpServers: { notes: { url: remote.url, retries: 0, ...server } }, ...config }),
  );
  const session = await larder.connect('/mcp/notes', client);
  await session.raw('tools/list');
  return { notes, remote, ...larder, ...session };
}

/** The same, with the client on `/mcp`, and `@admin` turned on. */
export async function withBuiltIns(config = {}) {
  const larder = await withNotes({ admin: { enabled: true }, ...config });
  return { ...larder, ...(await larder.connect()) };
}

/** A Larder with one root folder, and a client on `/mcp/@files`. `put` and `get` go straight to the disk. */
export async function withFiles({ files, ...config } = {}) {
  const root = realpathSync(folder());
  const larder = await serveInProcess(folder({ files: { roots: [root], ...files }, ...config }));
  const session = await larder.connect('/mcp/@files');
  function put(name, content) {
    const path = join(root, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return path;
  }
  /** The header's two words, and what follows its line. */
  async function read(path, args) {
    const result = await session.call('read', { path, ...args });
    if (result.isError) return { error: textOf(result) };
    const [, header, body] = /^(.*)\n?([^]*)$/.exec(textOf(result));
    const [kind, hash] = header.split(' ');
    return { kind, hash, header, body };
  }
  return {
    root,
    put,
    get: (name, encoding = 'utf8') => readFileSync(join(root, name), encoding),
    read,
    ...larder,
    ...session,
  };
}

/** Stops the service that `withNotes` began, and starts another in its home, on its clock. */
export async function restarted({ service, home, clock }, meanwhile, path = '/mcp/notes') {
  await service.stop();
  await meanwhile?.();
  const larder = await serveInProcess(home, clock.restarted());
  return { ...larder, ...(await larder.connect(path)) };
}

export function isRunning(pid) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}

/** A port that another program holds. */
export async function takenPort() {
  const other = createServer((socket) => socket.destroy());
  await once(other.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void other.close());
  return { port: other.address().port, free: () => once(other.close(), 'close') };
}

export async function freePort() {
  const probe = createServer();
  await once(probe.listen(0, '127.0.0.1'), 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}
