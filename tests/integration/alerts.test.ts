import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readConfig } from '../support/access.ts';
import { notesOnHttp, restarted, withBuiltIns } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';

const MINUTE = 60_000;
const times = async (count, action) => {
  for (let n = 0; n < count; n++) await action(n).catch(() => {});
};
const activeIn = async ({ api }) =>
  (await api('GET', '/alerts')).active.map(({ ruleId }) => ruleId);

describe('the default rules', () => {
  test('raise nothing on an idle cache, or for misses and a few errors', async () => {
    const { call, clock, api, notified } = await withBuiltIns();
    clock.advance(60 * MINUTE);
    await times(5, (n) => call('notes__refuse', { n }));
    await times(100, (n) => call('notes__echo', { n }));
    clock.advance(60 * MINUTE);
    expect([(await api('GET', '/alerts')).history, notified]).toEqual([[], []]);
  });

  test.each([
    ['errors', ({ call }) => times(20, () => call('notes__refuse'))],
    [
      'latency',
      ({ call, notes, clock }) => (
        (notes.tools.get('find_note').run = () => (clock.skip(11_000), { content: [] })),
        times(20, () => call('notes__find_note'))
      ),
    ],
    [
      'refused-sign-ins',
      ({ service }) =>
        times(5, () => fetch(`${service.url}/mcp`, { headers: { authorization: 'Bearer wrong' } })),
    ],
  ])(
    'raise %s by themselves, notify once, and resolve when the calls stop',
    async (ruleId, provoke) => {
      const larder = await withBuiltIns();
      await provoke(larder);
      larder.clock.advance(2000);
      expect([
        larder.notified.length,
        (await larder.api('GET', '/status')).alerts,
        await activeIn(larder),
      ]).toEqual([1, 1, [ruleId]]);
      larder.clock.advance(6 * MINUTE);
      expect([larder.notified.length, (await larder.api('GET', '/status')).alerts]).toEqual([1, 0]);
    },
  );

  test('raise an open breaker, which the admin tools then mend', async () => {
    const larder = await withBuiltIns({ server: { breaker: { failures: 1 } } });
    const { remote, call, report } = larder;
    for (const [tool, args] of [
      ['reset_circuit_breakers', { name: 'notes' }],
      ['execute_recovery_strategy', { errorCode: 'SERVER_ERROR' }],
    ]) {
      remote.intercept = () => new Response('', { status: 503 });
      await times(1, () => call('notes__echo'));
      remote.intercept = undefined;
      expect(await report('get_server_stats')).toMatchObject({
        servers: [{ name: 'notes', breaker: 'open' }],
      });
      larder.clock.skip(15 * MINUTE);
      expect((await report('get_active_alerts')).alerts).toMatchObject([
        { ruleId: 'open-breaker', severity: 'high' },
      ]);
      expect(JSON.stringify(await report(tool, args))).toContain('notes');
      expect(await activeIn(larder)).toEqual([]);
    }
    expect(await report('get_error_stats', { limit: 1 })).toMatchObject({
      totalErrors: 2,
      byOperation: [{ tool: 'echo', errors: 2 }],
      recent: [failing('503')],
    });
    expect([
      await report('reset_circuit_breakers', { name: 'x' }),
      await report('execute_recovery_strategy', { errorCode: 'ODD' }),
    ]).toEqual([failing('"x"'), failing('ODD')]);
  });
});

/** A Larder whose notes server has just failed 20 calls, beside a server that works. */
async function withOutage(server = { breaker: { failures: 1000 } }) {
  const larder = await withBuiltIns({ server });
  const { api, call, remote, clock } = larder;
  await api('POST', '/servers', {
    name: 'wiki',
    config: { url: (await notesOnHttp()).remote.url },
  });
  await call('wiki__echo');
  const fail = async (count) => {
    remote.intercept = () => new Response('', { status: 503 });
    await times(count, () => call('notes__echo'));
  };
  await fail(20);
  const active = async () => (await api('GET', '/alerts')).active;
  function mend() {
    remote.intercept = undefined;
    // Larder waits a moment before it connects again.
    clock.skip(10_000);
  }
  return { ...larder, fail, mend, active };
}

describe('an alert names', () => {
  test('the failing server and its error', async () => {
    const { active, notified } = await withOutage({ breaker: { failures: 1 } });
    const named = { servers: ['notes'], message: expect.stringMatching(/From notes \(.*503/) };
    expect(await active()).toMatchObject([
      { ruleId: 'open-breaker', ...named },
      { ruleId: 'errors', ...named },
    ]);
    expect(notified).toMatchObject([expect.stringContaining('notes'), expect.anything()]);
  });

  test('the slow tool, until it is quick again', async () => {
    const { call, notes, clock, api } = await withBuiltIns();
    let ms = 11_000;
    notes.tools.get('find_note').run = () => (clock.skip(ms), { content: [] });
    await times(20, () => call('notes__find_note'));
    await call('notes__echo');
    expect((await api('GET', '/alerts')).active).toMatchObject([
      { servers: ['notes'], cause: 'From notes (find_note took 11 s)' },
    ]);
    ms = 0;
    await call('notes__find_note');
    expect(await activeIn({ api })).toEqual([]);
  });

  test('the commonest reason for misses, and the server with the most entries', async () => {
    const rules = [
      { id: 'rate', name: 'Rate', condition: { metric: 'hitRate', operator: '<', threshold: 10 } },
      { id: 'full', name: 'Full', condition: { metric: 'entries', operator: '>', threshold: 2 } },
    ];
    const { call, api } = await withBuiltIns({ alerts: { rules } });
    await times(3, (n) => call('notes__echo', { n }));
    expect((await api('GET', '/alerts')).active.map(({ cause }) => cause)).toEqual([
      'From notes',
      'From notes (Not asked before)',
    ]);
  });

  test('no secret, and leaves no error text in the clear', async () => {
    const { call, notes, api, service, home } = await withBuiltIns();
    notes.tools.get('find_note').run = ({ password }) => ({
      isError: true,
      content: [{ type: 'text', text: `The merger is locked, and ${password} is wrong` }],
    });
    await times(20, () => call('notes__find_note', { password: 'swordfish' }));
    expect((await api('GET', '/alerts')).active[0].cause).toBe(
      'From notes (find_note: The merger is locked, and •••••••• is wrong)',
    );
    await service.stop();
    for (const file of ['larder.db', 'logs/larder.log'])
      expect(readFileSync(join(home, file)).includes('merger'), file).toBe(false);
  });
});

describe('an alert ends', () => {
  test.each([
    ['answers again', ({ call, mend }) => (mend(), call('notes__get_note'))],
    ['is restarted', ({ api, mend }) => (mend(), api('POST', '/servers/notes/restart'))],
    ['is removed', ({ api }) => api('DELETE', '/servers/notes')],
    [
      'is disabled',
      ({ api, remote }) =>
        api('PUT', '/servers/notes', {
          name: 'notes',
          config: { url: remote.url, disabled: true },
        }),
    ],
  ])('when its server %s', async (_how, mend) => {
    const larder = await withOutage();
    expect(await activeIn(larder)).toEqual(['errors']);
    await mend(larder);
    larder.clock.advance(2000);
    expect((await larder.api('GET', '/status')).alerts).toBe(0);
  });

  test('when a remote server is back, though no client calls it', async () => {
    const larder = await withOutage({ breaker: { failures: 1 } });
    const { clock, mend, server } = larder;
    expect(await activeIn(larder)).toContain('open-breaker');
    mend();
    clock.advance(MINUTE);
    await expect.poll(async () => (await server('notes')).breaker.state).toBe('closed');
    expect(await activeIn(larder)).toEqual([]);
  });

  test('not while a server fails every other call', async () => {
    const larder = await withBuiltIns();
    let calls = 0;
    larder.notes.tools.get('find_note').run = () => ({ isError: calls++ % 2 === 0, content: [] });
    await times(20, () => larder.call('notes__find_note'));
    expect(await activeIn(larder)).toEqual(['errors']);
  });
});

test('a cooldown holds back the notification, and not the alert', async () => {
  const { call, clock, fail, mend, active, notified } = await withOutage();
  const [first] = await active();
  mend();
  await call('notes__get_note');
  expect(await active()).toEqual([]);
  clock.advance(14 * MINUTE);
  await fail(20);
  const [second] = await active();
  expect([second.id === first.id, second.notifiedAt, notified.length]).toEqual([
    false,
    undefined,
    1,
  ]);
  clock.advance(2 * MINUTE);
  expect(notified).toHaveLength(2);
});

test('an alert that was resolved by hand returns at once if its cause comes back', async () => {
  const { api, call, fail, mend, active } = await withOutage();
  await api('POST', `/alerts/${(await active())[0].id}/resolve`);
  await fail(5);
  expect(await active()).toEqual([]);
  mend();
  await call('notes__get_note');
  expect(await active()).toEqual([]);
  await fail(5);
  expect(await active()).toHaveLength(1);
});

test('a rule of one’s own is saved, honours its cooldown, and keeps its history across a restart', async () => {
  const first = await withBuiltIns({ alerts: { notify: false } });
  const { report, clock, home } = first;
  const rule = {
    id: 'full',
    name: 'Full',
    condition: { metric: 'entries', operator: 'gt', threshold: 0 },
    severity: 'warning',
    cooldownMs: 10 * MINUTE,
  };
  expect(
    await report('add_alert_rule', { ...rule, condition: { ...rule.condition, metric: 'mood' } }),
  ).toEqual(failing('hitRate'));
  await report('add_alert_rule', rule);
  expect(readConfig(home).alerts.rules.at(-1)).toMatchObject({
    id: 'full',
    severity: 'medium',
    condition: { operator: '>' },
  });
  await report('store_data', { key: 'a', value: 1 });
  const [{ id: alertId }] = (await report('get_active_alerts')).alerts;
  clock.advance(5 * MINUTE);
  await report('resolve_alert', { alertId });
  clock.advance(9 * MINUTE);
  expect(await activeIn(first)).toEqual([]);
  clock.advance(MINUTE);
  expect([await activeIn(first), first.notified]).toEqual([['full'], []]);

  const second = await restarted(first, undefined, '/mcp/@admin');
  expect(await second.report('remove_alert_rule', { ruleId: 'full' })).toEqual({ removed: 'full' });
  expect([await activeIn(second), (await second.report('get_alert_history')).alerts]).toMatchObject(
    [[], [{ ruleId: 'full' }, { id: alertId, byHand: true }]],
  );
  expect([
    await second.report('remove_alert_rule', { ruleId: 'full' }),
    await second.report('resolve_alert', { alertId: 'x' }),
  ]).toEqual([failing('"full"'), failing('"x"')]);
});

describe('memory', () => {
  async function withTier() {
    const larder = await withBuiltIns({ memory: { limit: 2 ** 50 } });
    await times(6, (n) => larder.call('notes__echo', { n: n % 3, text: 'x'.repeat(10_000) }));
    return {
      ...larder,
      hits: () => larder.status('notes__echo', { n: 0, text: 'x'.repeat(10_000) }),
    };
  }

  test('under pressure the tier shrinks and hits go on, and it grows again afterwards', async () => {
    const larder = await withTier();
    const { api, report, clock, hits } = larder;
    const before = await report('get_gc_stats');
    expect(before).toMatchObject({ level: 'none', tier: { entries: 3 } });
    expect(await report('set_memory_pressure_thresholds', { low: 0.9 })).toEqual(failing('rise'));
    expect(
      await report('set_memory_pressure_thresholds', { low: 1e-12, medium: 2e-12 }),
    ).toMatchObject({ level: 'medium', tier: { entries: 3, maxBytes: before.tier.maxBytes / 2 } });
    await api('PUT', '/settings', { memory: { limit: 1024 } });
    clock.advance(2000);
    expect([await hits(), await api('GET', '/memory'), await activeIn(larder)]).toMatchObject([
      'hit',
      { level: 'critical', tier: { entries: 0 } },
      ['memory-pressure'],
    ]);
    await api('PUT', '/settings', { memory: { limit: 2 ** 50, low: null, medium: null } });
    clock.advance(2000);
    expect([await hits(), (await api('GET', '/memory')).tier]).toMatchObject([
      'hit',
      { entries: 1, maxBytes: before.tier.maxBytes },
    ]);
  });

  test('force_gc sweeps, empties the tier if aggressive, and loses nothing', async () => {
    const { report, clock, hits } = await withTier();
    await report('store_data', { key: 'a', value: 1, ttl: 1 });
    clock.skip(1000);
    expect(await report('force_gc')).toEqual({ swept: 1, freedTierBytes: 0 });
    expect((await report('force_gc', { aggressive: true })).freedTierBytes).toBeGreaterThan(30_000);
    expect(await hits()).toBe('hit');
  });
});

test('the metric tools report the same calls as the dashboard', async () => {
  const { call, report, clock } = await withBuiltIns();
  await times(4, () => call('notes__echo'));
  clock.advance(MINUTE);
  const figures = { hits: 3, misses: 1, hitRate: 75 };
  expect(await report('get_monitoring_metrics')).toMatchObject({ hitRate: 75, calls: 4 });
  expect((await report('get_metrics_history', { limit: 2 })).points).toMatchObject([
    figures,
    { hits: 0 },
  ]);
  expect(await report('get_performance_trends')).toMatchObject({
    fiveMinutes: figures,
    month: figures,
  });
  expect(await report('get_dashboard_data')).toMatchObject({
    stats: figures,
    hour: figures,
    health: { status: 'ok' },
    alerts: [],
  });
  expect((await report('get_server_stats')).servers).toMatchObject([
    { ...figures, state: 'ready' },
  ]);
});
