import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { configSchema } from '../../app/config/schema.ts';
import { decide } from '../../app/policy/decide.ts';
import { withOwnFields, withTtl } from '../../app/policy/edit.ts';
import { planTool } from '../../app/policy/plan.ts';
import { resolve } from '../../app/policy/resolve.ts';
import { concerns, hiddenFieldsOf } from '../../app/policy/rules.ts';
import { literalGlob } from '../../app/text/patterns.ts';

const READ_ONLY = { annotations: { readOnlyHint: true } };
const planFor = (tool, rules = []) => planTool(configSchema.parse({ rules }), 'tasks', tool);

async function decisionFor(tool, rules, args = {}) {
  const decision = await decide(planFor(tool, rules), args, async () => undefined);
  return { ttl: decision.fields.ttl, ...decision };
}

describe('a read-only tool', () => {
  test.each([
    'get_current_time',
    'getTime',
    'now',
    'get_date',
    'random_number',
    'roll_dice',
    'generate_uuid',
    'browser_snapshot',
    'take_screenshot',
    'get_job_status',
    'poll_results',
    'wait_for',
    'getTaskResult',
    'trigger-long-running-operation',
  ])('named %s passes', async (name) => {
    expect(await decisionFor({ name, ...READ_ONLY })).toMatchObject({
      kind: 'pass',
      reason: { code: 'unrepeatable' },
    });
  });

  test.each(['Returns the current UTC time.', 'Pick a random quote', 'Poll a job. More text.'])(
    'described as %j passes',
    async (description) => {
      expect(await decisionFor({ name: 'get', description, ...READ_ONLY })).toMatchObject({
        kind: 'pass',
      });
    },
  );

  test.each([
    'read_file',
    'search_by_date',
    'list_time_entries',
    'get_timeline',
    'get_user_by_uuid',
    'known_issues',
  ])('named %s is cached for 60 s', async (name) => {
    expect(
      await decisionFor({
        name,
        description: 'Gets it. To wait for one, poll another tool.',
        ...READ_ONLY,
      }),
    ).toMatchObject({ kind: 'read', ttl: 60 });
  });
});

test.each([
  undefined,
  {},
  { idempotentHint: true },
  { readOnlyHint: 'true' },
  { readOnlyHint: false },
])('annotations of %j mean write', async (annotations) => {
  expect(await decisionFor({ name: 'get_task', annotations })).toMatchObject({ kind: 'write' });
});

describe('rules', () => {
  test('give each field from the first match that sets it, ahead of annotations', async () => {
    const rules = [
      { server: 'other', kind: 'pass' },
      { tool: 'get_*', ttl: 5 },
      { kind: 'read', ttl: 9 },
      { kind: 'write' },
    ];
    expect(await decisionFor({ name: 'get_task' }, rules)).toMatchObject({ kind: 'read', ttl: 5 });
    expect(await decisionFor({ name: 'other' }, rules)).toMatchObject({ kind: 'read', ttl: 9 });
    expect(await decisionFor({ name: 'get', ...READ_ONLY }, [{ kind: 'write' }])).toMatchObject({
      kind: 'write',
    });
  });

  test.each([
    [{ action: 'list' }, { action: 'list' }, 'read'],
    [{ action: ['get', 'list'] }, { action: 'list' }, 'read'],
    [{ action: 'list' }, { action: 'List' }, 'write'],
    [{ action: 'list' }, { action: ['list', 'delete'] }, 'write'],
    [{ action: 'list', deep: true }, { action: 'list' }, 'write'],
    [{ dry: null }, {}, 'write'],
    [{ count: 1 }, { count: '1' }, 'write'],
    [{ 'options.mode': 'r' }, { options: { mode: 'r' } }, 'read'],
  ])('with when %j make a call with %j a %s', async (when, args, kind) => {
    expect(await decisionFor({ name: 'facts' }, [{ when, kind: 'read' }], args)).toMatchObject({
      kind: kind,
    });
  });

  test('have a star that matches any name', () => {
    for (const name of ['a/b', '.hidden', 'a.b c'])
      expect(concerns({ tool: '*' }, 's', name)).toBe(true);
    expect(concerns({ tool: '{get,list}_*' }, 's', 'list_a/b')).toBe(true);
  });

  test('saved for one tool match no other, whatever its name holds', async () => {
    const name = fc.string({
      unit: fc.constantFrom(...'ab*?[]{}()!+@|\\./,-^$" '.split('')),
      minLength: 1,
      maxLength: 4,
    });
    await fc.assert(
      fc.property(name, name, (own, other) => {
        expect(concerns({ tool: literalGlob(own) }, 's', own)).toBe(true);
        expect(concerns({ tool: literalGlob(own) }, 's', other)).toBe(own === other);
      }),
      { seed: 1, numRuns: 3000 },
    );
  });
});

test('setting a TTL wins over other rules, but leaves a write singled out by its arguments a write', async () => {
  const tool = { name: 'facts' };
  const before = [
    { ttl: 1 },
    { tool: 'facts', when: { action: 'delete' }, kind: 'write' },
    { kind: 'pass' },
  ];
  const after = withTtl(before, 'tasks', 'facts', planFor(tool, before), 30);
  expect(await decisionFor(tool, after, { action: 'list' })).toMatchObject({
    kind: 'read',
    ttl: 30,
  });
  expect(await decisionFor(tool, after, { action: 'delete' })).toMatchObject({ kind: 'write' });
  expect(withOwnFields(after, 'tasks', 'facts', {})).toEqual(before);
});

test('setting a TTL leaves the order of the rules for every other field', async () => {
  const tool = { name: 'facts' };
  const before = [
    { tool: 'facts', when: { action: 'wipe' }, kind: 'write', invalidates: ['all'] },
    { server: 'tasks', tool: 'facts', kind: 'read', invalidates: ['one'], ttl: 5 },
  ];
  const after = withTtl(before, 'tasks', 'facts', planFor(tool, before), 30);
  expect(await decisionFor(tool, after, { action: 'wipe' })).toMatchObject({ tags: ['all'] });
  expect(await decisionFor(tool, after)).toMatchObject({ kind: 'read', ttl: 30 });
  expect(withTtl(after, 'tasks', 'facts', planFor(tool, after), 40)).toHaveLength(after.length);
});

test.each([
  ['a write by default', {}, []],
  ['a write by its annotation', { annotations: { readOnlyHint: false } }, []],
  ['a write by its own rule', READ_ONLY, [{ server: 'tasks', tool: 'get_it', kind: 'write' }]],
])('%s is as it was once its TTL has been set and turned off', (_what, annotations, before) => {
  const tool = { name: 'get_it', ...annotations };
  const set = (rules, ttl) => withTtl(rules, 'tasks', 'get_it', planFor(tool, rules), ttl);
  const cached = set(set(before, 30), 40);
  expect(resolve(planFor(tool, cached), {})).toMatchObject({ kind: 'read', ttl: 40 });
  expect(set(cached, 0)).toEqual(before);
});

test('a field is hidden by an earlier rule that sets it for all the same calls', () => {
  const rules = [
    { tool: 'get_*', ttl: 1 },
    { tool: 'list_a', when: { a: 1 }, ttl: 2 },
    { server: 's', tool: 'get_a', ttl: 3, kind: 'read' },
    { tool: 'list_a', ttl: 4 },
    { ttl: 5 },
  ];
  expect(hiddenFieldsOf(rules)).toEqual([{}, {}, { ttl: 0 }, {}, {}]);
});

describe('a label', () => {
  const read = async (template, args) =>
    (await decisionFor({ name: 't' }, [{ kind: 'read', tags: [template] }], args)).tags;
  const write = async (template, args) =>
    (await decisionFor({ name: 't' }, [{ invalidates: [template] }], args)).tags;

  test.each([
    ['task:{id}', { id: 7 }, ['task:7']],
    ['task:{id}', { id: '7' }, ['task:7']],
    ['task:{id}', { id: 0 }, ['task:0']],
    ['task:{id}', { id: '{other}$&', other: 1 }, ['task:{other}$&']],
    ['task:{ids}', { ids: [1, 2, 1] }, ['task:1', 'task:2']],
    ['task:{task.id}', { task: { id: 'a' } }, ['task:a']],
    ['task:{tasks.id}', { tasks: [{ id: 'a' }, { id: 'b' }] }, ['task:a', 'task:b']],
    ['{owner}/{repos}', { owner: 'o', repos: ['a', 'b'] }, ['o/a', 'o/b']],
  ])('%s with %j is %j', async (template, args, labels) => {
    expect(await read(template, args)).toEqual(labels);
    expect(await write(template, args)).toEqual(labels);
  });

  test.each([{}, { id: null }, { id: '' }, { id: [] }, { id: { a: 1 } }, { id: [1, null] }])(
    'without a value, as in %j, ties a read to every write and a write to every read',
    async (args) => {
      expect(await read('task:{id}', args)).toEqual(['*']);
      expect(await write('task:{id}', args)).toBeUndefined();
    },
  );

  test('with a stray brace is refused', async () => {
    await expect(write('task:{id', {})).rejects.toThrow('braces');
  });
});

test('each call under one plan is decided by its own arguments', () => {
  const plan = planFor({ name: 'get_task', ...READ_ONLY }, [
    { when: { state: 'open' }, ttl: 5 },
    { ttl: 60 },
  ]);
  const calls = [{}, { state: 'open' }, {}, { overwrite: true }, { state: 'done' }];
  expect(calls.map((args) => resolve(plan, args)).map(({ kind, ttl }) => [kind, ttl])).toEqual([
    ['read', 60],
    ['read', 5],
    ['read', 60],
    ['write', 60],
    ['read', 60],
  ]);
});
