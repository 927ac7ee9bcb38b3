import * as fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Invalidation } from '../../app/cache/invalidation/invalidation.ts';
import { ClientSession } from '../../app/endpoint/session/client-session.ts';
import { SessionInstance } from '../../app/upstream/instances/session-instance.ts';
import { statusOf, textOf } from '../support/access.ts';
import { folder, isRunning, serveInProcess } from '../support/larder.ts';
import { statefulServer } from '../support/stateful.ts';

const IDLE_SECONDS = 100;
const WAITING = { interval: 5, timeout: 3000 };
const who = fc.nat(2);
const step = (weight, action, ...args) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(action), ...args),
});
const history = fc.array(
  fc.oneof(
    step(8, 'read', who),
    step(3, 'readTogether'),
    step(2, 'write', who),
    step(3, 'remember', who, fc.constantFrom('write', 'pass')),
    step(1, 'idle'),
    step(2, 'crash', who),
    step(2, 'close', who),
  ),
  { minLength: 40, maxLength: 40 },
);

/**
 * Three clients of a real server behind the whole service, beside a model of what each would see with a
 * process of its own: the value on the disk, and what it has itself put in memory. A client opens a session
 * when it first needs one.
 */
class Sessions {
  statuses = new Set();
  #larder;
  #server = statefulServer();
  #open = new Map();
  #value = '';
  #count = 0;

  async start() {
    const stateful = { ...this.#server.entry, cwd: '${clientFolder}', idleTimeout: IDLE_SECONDS };
    const rules = [
      { tool: 'get_values', kind: 'read', ttl: 1e6 },
      { tool: 'set_memory', when: { kind: 'pass' }, kind: 'pass' },
    ];
    this.#larder = await serveInProcess(folder({ mcpServers: { stateful }, rules }));
  }

  async read(index) {
    const session = await this.#sessionOf(index);
    const result = await session.call('get_values');
    const [value, memory] = textOf(result).split('|');
    this.statuses.add(statusOf(result));
    if (value !== this.#value) throw new Error(`Stale: a ${statusOf(result)} gave an old value`);
    if (memory !== session.memory)
      throw new Error(`State: a ${statusOf(result)} gave another instance’s memory`);
  }

  async readTogether() {
    for (const index of [0, 1, 2]) await this.#sessionOf(index);
    await Promise.all(this.#open.keys().map((index) => this.read(index)));
  }

  async write(index) {
    this.#value = String(++this.#count);
    const session = await this.#sessionOf(index);
    session.hasChanged = true;
    await session.call('set_value', { value: this.#value });
  }

  /** A pass invalidates nothing, so it stands only for a session's first change to its instance. */
  async remember(index, wanted) {
    const session = await this.#sessionOf(index);
    const kind = session.hasChanged ? 'write' : wanted;
    session.hasChanged = true;
    session.memory = String(++this.#count);
    this.statuses.add(await session.status('set_memory', { value: session.memory, kind }));
  }

  async idle() {
    this.#larder.clock.advance(IDLE_SECONDS * 1000 + 1);
    for (const session of this.#open.values()) session.memory = '';
    await this.#ended(this.#server.running());
  }

  async crash(index) {
    const session = this.#open.get(index);
    const pid = await this.#pidOf(session);
    if (!pid) return;
    process.kill(pid, 'SIGKILL');
    session.memory = '';
    await vi.waitUntil(async () => !(await this.#pidOf(session)), WAITING);
    // The pause after a second crash would wait for the clock.
    await this.#larder.api('DELETE', '/servers/stateful/breaker');
  }

  async close(index) {
    const session = this.#open.get(index);
    const pid = await this.#pidOf(session);
    this.#open.delete(index);
    await session?.client.transport.terminateSession();
    await session?.client.close();
    await this.#ended(pid ? [pid] : []);
  }

  async end() {
    for (const index of this.#open.keys()) await this.close(index);
    await this.#ended(this.#server.started());
    await this.#larder.service.stop();
  }

  async #sessionOf(index) {
    if (!this.#open.has(index)) {
      // Nothing that a client can ask tells its instance without also counting as a call.
      const attach = vi.spyOn(ClientSession.prototype, 'attach');
      const session = await this.#larder.connect('/mcp/stateful');
      const [instance] = attach.mock.contexts[0].instances;
      attach.mockRestore();
      this.#open.set(index, { ...session, memory: '', instanceId: instance.id });
    }
    return this.#open.get(index);
  }

  async #pidOf(session) {
    const { instances } = await this.#larder.server('stateful');
    return instances.find(({ id }) => id === session?.instanceId)?.pid;
  }

  async #ended(pids) {
    await vi
      .waitUntil(() => !pids.some(isRunning), WAITING)
      .catch(() => Promise.reject(new Error('Left: a process is still running')));
  }
}

async function explore() {
  const statuses = new Set();
  await fc.assert(
    fc.asyncProperty(history, async (steps) => {
      const sessions = new Sessions();
      await sessions.start();
      for (const [action, ...args] of steps) await sessions[action](...args);
      await sessions.end();
      for (const status of sessions.statuses) statuses.add(status);
    }),
    { seed: 1, numRuns: 6, endOnFailure: true },
  );
  return statuses;
}

test('sessions that open, write, idle, crash and close see no stale read and no other’s state, and leave no process', async () => {
  expect([...(await explore())]).toEqual(expect.arrayContaining(['hit', 'miss', 'write', 'pass']));
});

test.each([
  ['Stale', 'invalidating entries', Invalidation, 'drop'],
  [
    'State',
    'keeping a session’s reads apart after a side effect',
    SessionInstance,
    'noteSideEffect',
  ],
  ['State', 'dropping a session’s entries with its state', SessionInstance, 'onLost'],
  ['Left', 'ending a session’s instances', ClientSession, 'close'],
])('the same search reports "%s" without %s', async (fault, _guard, owner, method) => {
  const removed = vi.spyOn(owner.prototype, method).mockImplementation(() => {});
  onTestFinished(() => removed.mockRestore());
  await expect(explore()).rejects.toHaveProperty(
    'cause.message',
    expect.stringMatching(`^${fault}: `),
  );
});
