import { readFileSync } from 'node:fs';
import { request as forward } from 'node:http';
import { join } from 'node:path';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { describe, expect, onTestFinished, test } from 'vitest';
import { guardWithOAuth } from '../fixtures/authorization-server.ts';
import { clientOn, statusOf, textOf } from '../support/access.ts';
import { serveHttp } from '../support/http.ts';
import { folder, notesOnHttp, serve, serveInProcess, TRUSTING } from '../support/larder.ts';
import { NO_REDIS, ownRedis } from '../support/redis.ts';

const ID = { id: 'a' };
const SECRET = `ghp_${'c4n4ry7Qx'.repeat(4)}`;
const TAGGED = [
  { tool: 'get_note', tags: ['note:{id}'] },
  { tool: 'set_note', invalidates: ['note:{id}'] },
];

/** Two Larders on one Redis, in front of one notes server. */
async function team({ server, redis: settings, start = serveInProcess, ...config } = {}) {
  const redis = await ownRedis();
  const { notes, remote } = await notesOnHttp();
  const mcpServers = {
    notes: { url: remote.url, shared: true, ...server },
    own: { url: remote.url },
  };
  async function member(
    home = folder({
      mcpServers,
      rules: TRUSTING,
      redis: { url: redis.url, ...settings },
      ...config,
    }),
  ) {
    const larder = await start(home);
    const session = await larder.connect('/mcp/notes');
    await session.raw('tools/list');
    async function read(args = ID) {
      const result = await session.call('get_note', args);
      return `${statusOf(result)} ${textOf(result)}`;
    }
    const write = (value, id = 'a') => session.call('set_note', { id, value });
    const knows = (state) =>
      expect
        .poll(async () => (await larder.notices()).includes('Redis cannot be used'))
        .toBe(state === 'down');
    return { ...larder, ...session, read, write, knows };
  }
  const [a, b] = [await member(), await member()];
  const bothKnow = (state) => Promise.all([a.knows(state), b.knows(state)]);
  const shared = (count) =>
    expect
      .poll(() => redis.send('KEYS', 'larder:entry:*').split('\n').filter(Boolean))
      .toHaveLength(count);
  return { redis, notes, remote, a, b, member, bothKnow, shared };
}

/** Of the two connections, the older is cut off and no new one is let in. Returns the way to command Redis. */
async function cutOffFirst({ a, redis }) {
  const [, id] = /^id=(\d+)/.exec(redis.send('CLIENT', 'LIST'));
  redis.send('CONFIG', 'SET', 'requirepass', 'closed');
  const admin = (...words) => redis.send('--no-auth-warning', '-a', 'closed', ...words);
  admin('CLIENT', 'KILL', 'ID', id);
  await a.knows('down');
  return admin;
}

describe.skipIf(NO_REDIS)('two Larders on one Redis', () => {
  test('share the entries of shared servers alone', async () => {
    const { a, b, notes, shared } = await team();
    expect(await a.read()).toBe('miss nothing');
    await shared(1);
    expect(await b.read()).toBe('hit nothing');
    expect(notes.count('get_note')).toBe(1);
    for (const larder of [a, b])
      expect(await (await larder.connect('/mcp/own')).status('get_note', ID)).toBe('miss');
  });

  test('a read through one is fresh once a write or a clear through the other has returned', async () => {
    const { a, b, notes } = await team({ rules: TAGGED });
    await b.read({ id: 'other' });
    for (let round = 0; round < 20; round++) {
      const [writer, reader] = round % 2 ? [a, b] : [b, a];
      await writer.write(`v${round}`);
      expect(await reader.read()).toBe(`miss v${round}`);
      expect(await writer.read()).toMatch(` v${round}`);
    }
    expect(await b.read({ id: 'other' })).toBe('hit nothing');
    notes.values.set('a', 'behind its back');
    await a.api('DELETE', '/entries?server=notes&tool=get_note');
    expect(await b.read()).toBe('miss behind its back');
  });

  test('a write to an unshared server invalidates the team’s reads of a path that it names', async () => {
    const { a, b, shared } = await team();
    const path = join(a.home, 'report.txt');
    await b.read({ id: 'a', path });
    await b.read();
    await shared(1);
    await (await a.connect('/mcp/own')).call('set_note', { id: 'a', value: 'new', path });
    expect(await b.read({ id: 'a', path })).toBe('miss new');
  });

  test('a fetch that a write through the other overtook is neither joined nor served', async () => {
    const { a, b, notes } = await team();
    const held = notes.hold('get_note');
    const early = b.read();
    await held.arrived;
    await a.write('new');
    expect(await b.read()).toBe('miss new');
    held.release();
    await early;
    expect([await a.read(), await b.read()].map((read) => read.split(' ')[1])).toEqual([
      'new',
      'new',
    ]);
  });

  test('a Larder that is killed in a write leaves nothing stale in the other', async () => {
    const { a, b, notes } = await team({ start: serve });
    await b.read();
    const held = notes.hold('set_note');
    a.write('new').catch(() => {});
    await held.arrived;
    await a.running.stop('SIGKILL');
    await b.read();
    held.release();
    await expect.poll(() => notes.values.get('a')).toBe('new');
    expect(await b.read()).toBe('miss new');
  });

  test('with Redis killed calls go upstream, and its old snapshot revives nothing', async () => {
    const { a, b, redis, bothKnow, shared } = await team();
    await a.write('old');
    await a.read();
    await shared(1);
    expect(await b.read()).toBe('hit old');
    redis.send('SAVE');
    await redis.kill();

    await a.write('new');
    expect(await b.read()).toBe('miss new');
    expect(await b.read()).toBe('miss new');
    expect(await b.lastReason()).toBe('team-unreachable');
    const own = await b.connect('/mcp/own');
    expect(await own.status('echo')).toBe('miss');
    expect(await own.status('echo')).toBe('hit');
    await bothKnow('down');
    await redis.start();
    await bothKnow('up');
    expect(await b.read()).toBe('miss new');
    expect(await b.read()).toBe('hit new');
    expect(await a.read()).toMatch(' new');
  });

  test('a snapshot that returns while no Larder runs revives nothing', async () => {
    const { a, b, redis, member, shared } = await team();
    await a.write('old');
    await a.read();
    await shared(1);
    redis.send('SAVE');
    await a.write('new');
    await Promise.all([a.service.stop(), b.service.stop()]);
    await redis.kill();
    await redis.start();
    expect(await (await member()).read()).toBe('miss new');
  });

  test('a write that Redis never heard of is made known by a Larder that has since restarted', async () => {
    const { a, b, redis, member } = await team();
    await b.read();
    const admin = await cutOffFirst({ a, redis });
    await a.write('new');
    await a.service.stop();
    admin('CONFIG', 'SET', 'requirepass', '');
    await (await member(a.home)).call('echo');
    expect(await b.read()).toBe('miss new');
  });

  test.each([
    ['restarts', ({ redis }) => redis.kill().then(redis.start)],
    ['is paused', ({ redis }) => redis.send('CLIENT', 'PAUSE', '1200', 'ALL')],
    ['is at maxmemory', ({ redis }) => redis.send('CONFIG', 'SET', 'maxmemory', '1')],
    ['is cut off from the writer alone', cutOffFirst],
  ])(
    'when Redis %s during a write, the other does not serve the old value',
    async (_how, fault) => {
      const setUp = await team();
      const { a, b, notes } = setUp;
      expect(await b.read()).toBe('miss nothing');
      expect(await b.read()).toBe('hit nothing');
      await fault(setUp);
      const held = notes.hold('set_note');
      const write = a.write('new');
      await held.arrived;
      await b.read();
      held.release();
      await write;
      expect(await b.read()).toBe('miss new');
    },
  );

  test('a writer that stalls past its wait for Redis leaves nothing stale', async () => {
    const { a, b, redis } = await team({ start: serve });
    await b.read();
    redis.send('CLIENT', 'PAUSE', '300', 'ALL');
    const write = a.write('new');
    await expect.poll(async () => (await a.api('GET', '/stats')).underWay).toBe(1);
    a.running.process.kill('SIGSTOP');
    await expect.poll(async () => (await b.read(), b.lastReason())).toBe('team-lapsed');
    a.running.process.kill('SIGCONT');
    await write;
    expect(await b.read()).toBe('miss new');
  });

  test.each([
    [false, 'hit'],
    [true, 'miss'],
  ])(
    'with strict %s, reads are a %s again once a lost Larder has been waited for',
    async (strict, status) => {
      const { b, redis } = await team({ redis: { strict } });
      redis.send(
        'HSET',
        'larder:server:notes',
        'members',
        JSON.stringify({ lost: Date.now() - 30_000 }),
      );
      expect(await b.read()).toBe('miss nothing');
      expect(await b.read()).toBe('miss nothing');
      expect(await b.lastReason()).toBe('team-lapsed');
      redis.send(
        'HSET',
        'larder:server:notes',
        'members',
        JSON.stringify({ lost: Date.now() - 36_000 }),
      );
      expect(await b.read()).toBe('miss nothing');
      expect(await b.read()).toEqual(`${status} nothing`);
    },
  );

  test('a Larder that stops gives up its lease, and a strict one sends no write before it has one', async () => {
    const { a, redis, member, notes } = await team({ redis: { strict: true } });
    await a.service.stop();
    expect(
      Object.keys(JSON.parse(redis.send('HGET', 'larder:server:notes', 'members'))),
    ).toHaveLength(1);
    await redis.kill();
    await expect((await member(a.home)).write('new')).rejects.toThrow('redis.strict');
    expect(notes.count('set_note')).toBe(0);
  });

  test('do not share what one person’s sign-in, or a private token, was given', async () => {
    const { a, b, remote, shared } = await team({ redis: { teamKey: 'our passphrase' } });
    for (const { guest } of [a, b])
      expect(await (await guest('editor', { private: true }, '/mcp/notes')).status('echo')).toBe(
        'miss',
      );
    guardWithOAuth(remote);
    for (const { api, read } of [a, b]) {
      await fetch((await api('POST', '/servers/notes/sign-in')).url);
      expect(await read()).toBe('miss nothing');
      expect(await read()).toBe('hit nothing');
    }
    await shared(0);
  });

  test('a flush revives nothing', async () => {
    const { a, b, redis } = await team();
    await b.read();
    await a.write('new');
    redis.send('FLUSHALL');
    expect(await b.read()).toBe('miss new');
  });

  test.each([
    [undefined, 'miss'],
    ['our passphrase', 'hit'],
  ])(
    'with the team key %j a sensitive value is a %s in the other, and never plain in Redis',
    async (teamKey, status) => {
      const { a, b, notes, redis, shared } = await team({ redis: { teamKey } });
      notes.values.set('a', SECRET);
      await a.read();
      await a.read({ id: 'plain' });
      await shared(teamKey ? 2 : 1);
      expect(await b.read()).toBe(`${status} ${SECRET}`);
      redis.send('SAVE');
      expect(readFileSync(join(redis.dir, 'dump.rdb'), 'latin1')).not.toContain('c4n4ry');
    },
  );

  test('share a server’s rate, and a token’s', async () => {
    const { a, b } = await team({ server: { rate: { calls: 2, per: 3600 } } });
    await a.read({ id: '1' });
    await b.read({ id: '2' });
    await expect(a.read({ id: '3' })).rejects.toThrow('Try again in');

    const [first, second] = await Promise.all(
      [a, b].map(({ guest }) => guest('slow', { callsPerSecond: 0.001 }, '/mcp/notes')),
    );
    await first.call('get_note', { id: '1' });
    await expect(second.call('get_note', { id: '2' })).rejects.toThrow(
      'This token is over its limit',
    );
  });

  test('serve a 2026-07-28 client by turns, through a server’s question and a result’s pages', async () => {
    const { a, b, notes, shared } = await team({ rules: [{ tool: 'get_note', maxTokens: 100 }] });
    let turn = 0;
    const balancer = await serveHttp((request, response) => {
      const { service, headers } = turn++ % 2 ? a : b;
      const options = { method: request.method, headers: { ...request.headers, ...headers } };
      request.pipe(
        forward(service.url + request.url, options, (answer) =>
          answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
        ),
      );
    });
    const answer = { action: 'accept', content: { name: 'Ada' } };
    const transport = new StreamableHTTPClientTransport(new URL(`${balancer}/mcp/notes`));
    const { call } = await clientOn(transport, 'v2 modern', onTestFinished, {
      'elicitation/create': answer,
    });

    const requestedSchema = { type: 'object', properties: { name: { type: 'string' } } };
    const question = { method: 'elicitation/create', params: { message: 'Who?', requestedSchema } };
    expect(JSON.parse(textOf(await call('ask', { question })))).toEqual(answer);
    expect(notes.count('ask')).toBe(1);

    notes.values.set('a', 'word '.repeat(1000));
    const [, handle] = /handle "(\w+)"/.exec(textOf(await call('get_note', ID)));
    await shared(2);
    expect(textOf(await call('read_result_page', { handle }))).toContain('Page 2 of');
  });
});
