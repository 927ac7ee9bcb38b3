// Most tests of these features run the source. These run the built service, whose libraries are bundled and loaded on demand.
import { expect, test } from 'vitest';
import { serveHttp } from '../support/http.ts';
import { folder, notesOnHttp, serve, TRUSTING } from '../support/larder.ts';
import { NO_REDIS, ownRedis } from '../support/redis.ts';

test('the built service sends cookies back, and exports traces and metrics', async () => {
  const { remote } = await notesOnHttp();
  const [cookies, exported] = [new Set(), new Set()];
  const url = await serveHttp(async (request, response) => {
    const { method, headers } = request;
    if (method !== 'POST') return response.writeHead(405).end();
    cookies.add(headers.cookie);
    const answer = await fetch(remote.url, {
      method,
      headers,
      body: Buffer.concat(await request.toArray()),
    });
    const { 'transfer-encoding': _chunked, ...own } = Object.fromEntries(answer.headers);
    return response
      .writeHead(answer.status, { ...own, 'set-cookie': 'node=7' })
      .end(await answer.text());
  });
  const endpoint = await serveHttp(
    (request, response) => (exported.add(request.url), response.end('{}')),
  );
  const { connect, running } = await serve(
    folder({ mcpServers: { notes: { url } }, otlp: { endpoint } }),
  );
  await (await connect('/mcp/notes')).call('echo');
  await running.stop();
  expect([cookies.has('node=7'), exported]).toEqual([true, new Set(['/v1/traces', '/v1/metrics'])]);
});

test.skipIf(NO_REDIS)('the built service shares an entry through Redis', async () => {
  const [redis, { remote }] = [await ownRedis(), await notesOnHttp()];
  const mcpServers = { notes: { url: remote.url, shared: true } };
  const { connect } = await serve(
    folder({ mcpServers, rules: TRUSTING, redis: { url: redis.url } }),
  );
  const { call } = await connect('/mcp/notes');
  await expect
    .poll(async () => (await call('get_note', { id: 'a' }), redis.send('KEYS', 'larder:entry:*')))
    .toContain('larder:entry:');
});
