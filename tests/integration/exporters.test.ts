import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Telemetry } from '../../app/telemetry/telemetry.ts';
import { serveHttp } from '../support/http.ts';
import { folder, freePort, serveInProcess, withBuiltIns } from '../support/larder.ts';

const TRACE = '0af7651916cd43dd8448eb211c80319c';
const PARENT = `00-${TRACE}-00f067aa0ba902b7-01`;

describe('health', () => {
  test('is told by component, without names for those who have no token', async () => {
    const { service, api, call, report } = await withBuiltIns();
    const probe = async (path) => {
      const response = await fetch(service.url + path);
      return [response.status, await response.json()];
    };
    const ok = { status: 'ok' };
    expect(await probe('/ready')).toMatchObject([
      200,
      { ...ok, components: { servers: ok, store: ok, disk: ok, memory: ok } },
    ]);
    await api('POST', '/servers', { name: 'secret-name', config: { command: 'no-such-command' } });
    await call('secret-name__x').catch(() => {});
    const [status, body] = await probe('/ready');
    expect([status, body.status, body.components.servers]).toEqual([
      200,
      'degraded',
      { status: 'degraded' },
    ]);
    expect((await report('get_system_health')).components.servers.detail).toContain('secret-name');
    await api('DELETE', '/servers/notes');
    expect([await probe('/ready'), await probe('/health')]).toMatchObject([
      [503, { status: 'down' }],
      [200, { status: 'down' }],
    ]);
  });
});

test('/metrics wants the token, counts calls, and has no label that a client chose', async () => {
  const { service, headers, call, api } = await withBuiltIns();
  for (const _ of [1, 2, 3]) await call('notes__echo', { secret: 'private' });
  for (let n = 0; n < 20; n++) await call(`notes__made_up_${n}`).catch(() => {});
  await api('POST', '/servers', { name: 'a "b"', config: { command: 'no-such-command' } });
  await api('DELETE', '/stats');
  expect((await fetch(`${service.url}/metrics`)).status).toBe(401);
  const text = await (await fetch(`${service.url}/metrics`, { headers })).text();
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'larder_calls_total{server="notes",tool="echo",status="hit"} 2',
      'larder_errors_total{server="notes",tool="(other)"} 20',
      'larder_call_duration_seconds_bucket{status="hit",le="+Inf"} 2',
      'larder_entries{kind="proxied"} 0',
      'larder_refused_sign_ins_total 1',
      String.raw`larder_breaker_open{server="a \"b\""} 0`,
    ]),
  );
  expect(text).not.toMatch(/made_up|private/);
});

describe('OTLP', () => {
  async function collector() {
    const received = { '/v1/traces': [], '/v1/metrics': [], keys: new Set() };
    const endpoint = await serveHttp(async (request, response) => {
      received.keys.add(request.headers['x-key']);
      received[request.url].push(await json(request));
      response.end('{}');
    });
    const spans = () =>
      received['/v1/traces'].flatMap(({ resourceSpans }) => resourceSpans[0].scopeSpans[0].spans);
    return { received, spans, endpoint };
  }

  test('without a collector, the caller’s context passes as it is and none is made up', async () => {
    const { notes, call } = await withBuiltIns();
    await call('notes__echo', { n: 1 }, { meta: { traceparent: PARENT } });
    await call('notes__echo', { n: 2 });
    expect(notes.calls.map(({ _meta }) => _meta?.traceparent)).toEqual([PARENT, undefined]);
  });

  test.each(['legacy', 'modern'])(
    'the caller’s trace goes on through a batch to a %s server',
    async (era) => {
      const { endpoint, spans, received } = await collector();
      const { notes, call, service } = await withBuiltIns({
        era,
        otlp: { endpoint, headers: { 'x-key': 'k' } },
      });
      const operations = [{ id: 'a', tool: 'notes__echo', arguments: { secret: 'private' } }];
      await call('batch', { operations }, { meta: { traceparent: PARENT, tracestate: 'a=b' } });
      await call('notes__echo', {}, { meta: { traceparent: PARENT.replace(/1$/, '0') } });
      await call('notes__refuse', {}, { meta: { traceparent: 'nonsense' } }).catch(() => {});
      await service.stop();

      const [echo, batch, refuse, ...rest] = spans();
      expect([batch, echo, rest]).toMatchObject([
        { name: 'tools/call batch', traceId: TRACE, parentSpanId: '00f067aa0ba902b7' },
        { name: 'tools/call echo', traceId: TRACE, parentSpanId: batch.spanId },
        [],
      ]);
      expect([refuse.status.code, refuse.parentSpanId]).toEqual([2, undefined]);
      expect(notes.calls[0]._meta).toMatchObject({
        traceparent: `00-${TRACE}-${echo.spanId}-01`,
        tracestate: 'a=b',
      });
      expect([JSON.stringify(received).includes('private'), [...received.keys]]).toEqual([
        false,
        ['k'],
      ]);
    },
  );

  test('a trace in an HTTP header is taken up, and metrics are sent on a timer', async () => {
    const { endpoint, received } = await collector();
    const { api, connect, headers, clock, lastCall } = await withBuiltIns();
    await api('PUT', '/settings', { otlp: { endpoint: `${endpoint}/v1/traces` } });
    headers.traceparent = PARENT;
    await (await connect()).call('notes__echo');
    expect((await lastCall()).trace.traceId).toBe(TRACE);
    clock.advance(60_000);
    await expect.poll(() => received['/v1/metrics']).toHaveLength(1);
    const { metrics } = received['/v1/metrics'][0].resourceMetrics[0].scopeMetrics[0];
    expect(metrics.find(({ name }) => name === 'larder.calls').sum.dataPoints).toMatchObject([
      { asDouble: 1 },
    ]);
  });

  test('a collector that is down is reported, and calls go on', async () => {
    const { status, notices } = await withBuiltIns({
      otlp: { endpoint: `http://127.0.0.1:${await freePort()}` },
    });
    expect([await status('notes__echo'), await status('notes__echo')]).toEqual(['miss', 'hit']);
    await expect.poll(notices, { timeout: 20_000 }).toContain('Cannot export');
  });
});

describe('the log', () => {
  const linesIn = (home) =>
    readFileSync(join(home, 'logs/larder.log'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));

  test('has a line for each call, under the id that the dashboard shows, and nothing private', async () => {
    const { call, lastCall, service, home } = await withBuiltIns();
    await call('notes__answer', {
      result: { content: [{ type: 'text', text: 'private\nwords' }], isError: true },
    });
    const { id } = await lastCall();
    await service.stop();
    expect(linesIn(home).filter(({ requestId }) => requestId)).toMatchObject([
      {
        requestId: id,
        level: 'warn',
        server: 'notes',
        tool: 'answer',
        time: '2026-01-01T00:00:00.000Z',
      },
    ]);
    expect(JSON.stringify(linesIn(home))).not.toContain('private');
  });

  test.each([
    ['WARN', [undefined]],
    ['debug', [undefined, expect.stringContaining('key')]],
  ])('follows LOG_LEVEL=%s', async (LOG_LEVEL, errors) => {
    const { connect, service, home } = await serveInProcess(folder(), undefined, { LOG_LEVEL });
    const { call } = await connect();
    await call('get_cache_stats');
    await call('store_data');
    await service.stop();
    expect(linesIn(home).flatMap(({ requestId, error }) => (requestId ? [error] : []))).toEqual(
      errors,
    );
  });

  test('says so when a call cannot be recorded, and the client still gets its answer', async () => {
    const { status, service, home } = await withBuiltIns();
    const record = vi.spyOn(Telemetry.prototype, 'record').mockImplementation(() => {
      throw new Error('No room for it');
    });
    onTestFinished(() => record.mockRestore());
    expect(await status('notes__set_note', { id: 'a', value: 'b' })).toBe('write');
    await service.stop();
    expect(linesIn(home)).toContainEqual(
      expect.objectContaining({ msg: 'call not recorded', error: 'No room for it' }),
    );
  });

  test('is rotated at 5 MB, and keeps three old files', async () => {
    const home = folder();
    const logs = join(home, 'logs');
    mkdirSync(logs);
    for (const suffix of ['', '.1', '.2', '.3'])
      writeFileSync(join(logs, `larder.log${suffix}`), suffix || 'x'.repeat(5 * 2 ** 20 - 1));
    await (await serveInProcess(home)).service.stop();
    const sizes = readdirSync(logs).map((name) => statSync(join(logs, name)).size);
    expect([
      sizes.length,
      sizes[0] < 1000,
      sizes[1] > 5e6,
      readFileSync(join(logs, 'larder.log.3'), 'utf8'),
    ]).toEqual([4, true, true, '.2']);
  });

  test('that cannot be written costs nothing else', async () => {
    const home = folder();
    writeFileSync(join(home, 'logs'), '');
    const { connect, service } = await serveInProcess(home);
    expect(await (await connect()).status('store_data', { key: 'a', value: 1 })).toBe('write');
    await service.stop();
  });
});
