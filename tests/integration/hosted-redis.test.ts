import { once } from 'node:events';
import { createServer } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { freePort, withNotes } from '../support/larder.ts';
import { NO_REDIS, ownRedis } from '../support/redis.ts';

test('rediss:// sends the server’s name', async () => {
  const named = Promise.withResolvers();
  const server = createServer({
    SNICallback(name, done) {
      named.resolve(name);
      done(new Error('No certificate'));
    },
  });
  await once(server.listen(0, 'localhost'), 'listening');
  onTestFinished(() => void server.close());
  await withNotes({ redis: { url: `rediss://localhost:${server.address().port}` } });
  expect(await named.promise).toBe('localhost');
});

test.skipIf(NO_REDIS).each([
  ['says so', [], ''],
  ['may not be asked', ['--rename-command', 'INFO', ''], ''],
  ['is given a database', [], '/1'],
])(
  'a Redis Cluster that %s is refused by name, and calls still answer',
  async (_, options, path) => {
    const bus = String(await freePort());
    const redis = await ownRedis('--cluster-enabled', 'yes', '--cluster-port', bus, ...options);
    redis.send('CLUSTER', 'ADDSLOTSRANGE', '0', '16383');
    const { notices, call, notes } = await withNotes({
      server: { shared: true },
      redis: { url: redis.url + path },
    });
    await expect.poll(notices).toContain('it is a Redis Cluster');
    await call('get_note');
    await call('get_note');
    expect(notes.count('get_note')).toBe(2);
  },
);
