import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { configSchema } from '../../app/config/schema.ts';
import { decide } from '../../app/policy/decide.ts';
import { fieldsForTtl, withOwnFields } from '../../app/policy/edit.ts';
import { planOperation } from '../../app/policy/plan.ts';
import { concerns, literalGlob } from '../../app/policy/rules.ts';

const READ_ONLY = { annotations: { readOnlyHint: true } };
const planFor = (tool, rules = []) => planOperation(configSchema.parse({ rules }), 'tasks', tool);
const decisionFor = (tool, rules, args = {}) => decide(planFor(tool, rules), args);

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
  ])('named %s passes', (name) => {
    expect(decisionFor({ name, ...READ_ONLY })).toMatchObject({
      kind: 'pass',
      reason: { code: 'unrepeatable' },
    });
  });

  test.each(['Returns the current UTC time.', 'Pick a random quote', 'Poll a job. More text.'])(
    'described as %j passes',
    (description) => {
      expect(decisionFor({ name: 'get', description, ...READ_ONLY }).kind).toBe('pass');
    },
  );

  test.each([
    'read_file',
    'search_by_date',
    'list_time_entries',
    'get_timeline',
    'get_user_by_uuid',
    'known_issues',
  ])('named %s is cached for 60 s', (name) => {
    expect(
      decisionFor({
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
])('annotations of %j mean write', (annotations) => {
  expect(decisionFor({ name: 'get_task', annotations }).kind).toBe('write');
});

describe('rules', () => {
  test('give each field from the first match that sets it, ahead of annotations', () => {
    const rules = [
      { server: 'other', kind: 'pass' },
      { tool: 'get_*', ttl: 5 },
      { kind: 'read', ttl: 9 },
      { kind: 'write' },
    ];
    expect(decisionFor({ name: 'get_task' }, rules)).toMatchObject({ kind: 'read', ttl: 5 });
    expect(decisionFor({ name: 'other' }, rules)).toMatchObject({ kind: 'read', ttl: 9 });
    expect(decisionFor({ name: 'get', ...READ_ONLY }, [{ kind: 'write' }]).kind).toBe('write');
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
  ])('with when %j make a call with %j a %s', (when, args, kind) => {
    expect(decisionFor({ name: 'facts' }, [{ when, kind: 'read' }], args).kind).toBe(kind);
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

test('setting a TTL wins over other rules, but leaves a write singled out by its arguments a write', () => {
  const tool = { name: 'facts' };
  const before = [
    { ttl: 1 },
    { tool: 'facts', when: { action: 'delete' }, kind: 'write' },
    { kind: 'pass' },
  ];
  const after = withOwnFields(before, 'tasks', 'facts', fieldsForTtl(planFor(tool, before), 30));
  expect(decisionFor(tool, after, { action: 'list' })).toMatchObject({ kind: 'read', ttl: 30 });
  expect(decisionFor(tool, after, { action: 'delete' }).kind).toBe('write');
  expect(withOwnFields(after, 'tasks', 'facts', {})).toEqual(before);
});
