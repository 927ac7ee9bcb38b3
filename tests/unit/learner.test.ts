import * as fc from 'fast-check';
import { LRUCache } from 'lru-cache';
import { describe, expect, test } from 'vitest';
import { Backoff } from '../../app/gateway/prefetch/backoff.ts';
import { configSchema } from '../../app/config/schema.ts';
import { planTool } from '../../app/policy/plan.ts';
import { countRead, spend } from '../../app/policy/prefetch/budget.ts';
import { keyOfCall } from '../../app/policy/prefetch/conversation.ts';
import { prefetchable } from '../../app/policy/prefetch/eligibility.ts';
import { Learner } from '../../app/policy/prefetch/learner.ts';
import { leavesOfResult } from '../../app/policy/prefetch/read-leaves.ts';
import { fadeModel, modelSchema } from '../../app/policy/prefetch/model.ts';
import { parseJson } from '../../app/text/json.ts';
import { ManualClock } from '../support/manual-clock.ts';

const asResult = (value) =>
  value?.structuredContent
    ? value
    : {
        content: [
          { type: 'text', text: typeof value === 'string' ? value : JSON.stringify(value ?? 'ok') },
        ],
      };

/** Plays conversations of `[tool, arguments, result]` to one model. Each gives which of its calls had been chosen. */
function server() {
  const model = modelSchema.parse({});
  const seen = new LRUCache({ max: 1000 });
  const total = { reads: 0, fetched: 0, used: 0 };
  function play(calls) {
    const learner = new Learner(model, { lookups: () => [], mayKeep: () => true }, seen);
    const held = new Set();
    return calls.map(([tool, args, result], index) => {
      const used = held.delete(keyOfCall(tool, args));
      countRead(model, used);
      total.reads++;
      total.used += used;
      const call = {
        tool,
        arguments: args,
        kind: 'read',
        result: asResult(result),
        at: index * 2000,
      };
      for (const { key, chance } of learner.observe(call))
        if (!held.has(key) && spend(model, chance)) total.fetched += held.add(key) && 1;
      return used;
    });
  }
  return { model, total, play };
}

/** Whether the last call of a conversation is fetched ahead, after six like it on other subjects. */
function isLearned(conversation) {
  const { play } = server();
  const results = Array.from({ length: 7 }, (_, n) => play(conversation(`x${n}7q`, 4100 + 37 * n)));
  return results.at(-1).at(-1);
}

const follows = (result, args) => (word, number) => [
  ['search', { q: `about ${number * 3}` }, result(word, number)],
  ['get', args(word, number)],
];
const byWord = (word) => ({ id: word });
const byNumber = (_word, number) => ({ id: number });
const uuid = (n) => `${n}abcd-0000-4000-8000-00000000${n}`;

describe('an argument is found', () => {
  test.each([
    ['in structured content', (id) => ({ structuredContent: { hit: { id } } }), byWord],
    ['in JSON', (id) => [{ key: id }], byWord],
    ['in lines of JSON', (id) => `{"key":"${id}"}\n{"other":1}`, byWord],
    ['in an XML tag', (id) => `<hit><key>${id}</key></hit>`, byWord],
    [
      'at the start of a long line',
      (_id, n) => [{ body: `Fixes #${n} ${'and so on '.repeat(80)}` }],
      byNumber,
    ],
    [
      'in a URL with parentheses',
      (id) => `See https://wiki.test/${id}_(x) now`,
      (id) => ({ url: `https://wiki.test/${id}_(x)` }),
    ],
    [
      'as the rest of a URL',
      (id) => [{ url: `https://git.test/blob/src/${id}/a.ts` }],
      (id) => ({ path: `src/${id}/a.ts` }),
    ],
    [
      'with constant text around it',
      (id) => [{ key: id }],
      (id) => ({ query: `parent = ${id} ORDER BY rank` }),
    ],
    [
      'in JSON after a sentence',
      (id) => `Found one:\n\`\`\`json\n{"rows": [{"key": "${id}", "n": 1}]}\n\`\`\``,
      byWord,
    ],
    ['in JSON inside JSON', (id) => ({ body: JSON.stringify({ id }) }), byWord],
    ['among an object’s keys', (id) => ({ users: { [id]: { age: 1 } } }), byWord],
    ['as a bare id', (id) => id, byWord],
    ['in a sentence', (_id, n) => `Created ticket #${n}.`, byNumber],
    ['in YAML', (id) => `total: 1\nitems:\n- name: Something\n  id: "${id}"\n`, byWord],
    ['in a YAML flow list', (id) => `ids: [${id}, other1]`, byWord],
    [
      'in a Markdown list',
      (id, n) => `# Results\n\n1. **Title ${n}**\n   - **ID:** \`${id}\`\n`,
      byWord,
    ],
    ['under a title that differs', (id, n) => `## ${'ABCDEFG'[n % 7]}lpha\nID: ${id}`, byWord],
    ['in a list item’s parentheses', (id, n) => `- Report ${n} (id: ${id}, open)`, byWord],
    ['in a table', (_id, n) => `| Title | Number |\n|---|---|\n| Bug | ${n} |`, byNumber],
    ['in CSV with CRLF', (id) => `name,id\r\nAda,${id}\r\n`, byWord],
    [
      'as a link',
      (id) => `- [A page](https://example.com/${id})`,
      (id) => ({ urls: [`https://example.com/${id}`] }),
    ],
    ['in a URL', (_id, n) => ({ url: `https://example.com/a/b/issues/${n}` }), byNumber],
    [
      'as a UUID that a URL has without dashes',
      (_id, n) => `<page url="https://example.com/T-${uuid(n).replaceAll('-', '')}">`,
      (_id, n) => ({ id: uuid(n) }),
    ],
    [
      'as a long integer',
      (_id, n) => `{"id": 9007199254740993${n}}`,
      (_id, n) => parseJson(`{"id": 9007199254740993${n}}`),
    ],
    ['as a whole list', (id) => ({ ids: [id, `${id}2`] }), (id) => ({ ids: [id, `${id}2`] })],
    [
      'beside constants, in an object',
      (id) => ({ id }),
      (id) => ({ filter: { id }, format: 'full', limit: 20 }),
    ],
    [
      'in two halves of one value',
      (id, n) => [{ full_name: `${id}/r${n}` }],
      (id, n) => ({ owner: id, repo: `r${n}` }),
    ],
  ])('%s', (_where, result, args) => {
    expect(isLearned(follows(result, args))).toBe(true);
  });

  test('in the same record as another', () => {
    const legs = (id) => [
      { from: `A${id}`, days: [`1${id}`, `2${id}`] },
      { from: `B${id}`, days: [`3${id}`] },
    ];
    expect(
      isLearned((id) => [
        ['plan', { id }, legs(id)],
        ...legs(id).flatMap(({ from, days }) => days.map((day) => ['flights', { from, day }])),
      ]),
    ).toBe(true);
  });

  test('in what the conversation has been using, and in an earlier call', () => {
    expect(
      isLearned((repo, number) => [
        ['whoami', {}, { login: `u${number}` }],
        ['readme', { repo }],
        ['search', { q: String(number * 3) }, [{ number }]],
        ['issue', { repo, number, viewer: `u${number}` }],
      ]),
    ).toBe(true);
  });

  test('as a file in the folder that was listed, and as the next page', () => {
    expect(
      isLearned((id, n) => [
        ['list', { path: `/srv/${id}` }, `[FILE] notes ${n}.txt`],
        ['read', { path: `/srv/${id}/notes ${n}.txt` }],
      ]),
    ).toBe(true);
    expect(
      isLearned((q, n) => [0, 1].map((more) => ['search', { q, page: (n % 50) + more }])),
    ).toBe(true);
  });
});

test('an agent that has begun on a long list gets the rest', () => {
  const ids = Array.from({ length: 12 }, (_, n) => `item-${n}`);
  const used = server().play([['list', {}, ids], ...ids.map((id) => ['get', { id }])]);
  expect(used.slice(3)).not.toContain(false);
});

describe('waste', async () => {
  const twentyIds = fc.uniqueArray(fc.uuid(), { minLength: 20, maxLength: 20 });
  const samples = await fc.sample(fc.array(twentyIds, { minLength: 4, maxLength: 4 }), {
    seed: 1,
    numRuns: 40,
  });
  const conversations = (choose) =>
    samples.map((lists) =>
      lists.flatMap((ids) => [
        ['search', { q: ids[0].slice(9, 13) }, ids.slice(1)],
        ...choose(ids).map((id) => ['get', { id }]),
      ]),
    );
  const anyOne = (ids) => [ids[1 + (Number.parseInt(ids[0], 16) % 19)]];

  test.each([
    ['ids from nowhere', (ids) => [ids[0]]],
    ['any one of a long list', anyOne],
  ])('is next to nothing on %s', (_work, choose) => {
    const { play, total } = server();
    for (const conversation of conversations(choose)) play(conversation);
    expect((total.fetched - total.used) / total.reads).toBeLessThan(0.05);
  });

  test('never exceeds the reads, and stops when a pattern no longer holds', () => {
    const { play, total } = server();
    for (const conversation of conversations((ids) => ids.slice(1, 6)).slice(0, 5))
      play(conversation);
    const wasted = conversations((ids) => [ids[0]]).map((conversation) => {
      play(conversation);
      expect(total.fetched - total.used).toBeLessThanOrEqual(total.reads);
      return total.fetched - total.used;
    });
    expect(wasted.at(-1) - wasted[15]).toBeLessThan(5);
  });
});

test('a model is bounded, and fades', () => {
  const { play, model } = server();
  for (let n = 0; n < 400; n++)
    play([
      [`list${n}`, {}, 'id-77'],
      ['get', { id: 'id-77' }],
    ]);
  expect(Object.keys(model.patterns)).toHaveLength(300);
  fadeModel(model, 0);
  fadeModel(model, 90 * 86_400_000);
  expect(model.patterns).toEqual({});
});

test('any text can be read', async () => {
  const piece = fc.constantFrom(
    '- ',
    '1. ',
    '# ',
    '|',
    '---',
    ': ',
    '\n',
    '  ',
    '{',
    '}',
    '[',
    ']',
    '"',
    '**',
    '`',
    ',',
    'a',
    '7',
  );
  await fc.assert(
    fc.property(fc.array(piece, { maxLength: 60, size: 'max' }), (pieces) => {
      const leaves = leavesOfResult(asResult(`${pieces.join('')}\n\n\n- key: kept`));
      expect(JSON.stringify([...leaves.byPath.values()])).toContain('kept');
    }),
    { seed: 1, numRuns: 500 },
  );
});

test.each([
  ['http:/127.0.0.1/a', false],
  ['//192.168.1.1/a', false],
  ['nas.local/admin', false],
  ['[::1]:8080/a', false],
  ['https://example.com/confirmOrder', false],
  ['https://example.com/design-in-figma', true],
  ['https://example.com/docs/a', true],
  ['notion://page/1', true],
  ['12:30:00', true],
  ['u@localhost:3000/a', false],
  ['127.1:3000/a', false],
  ['app.localhost:3000', false],
  ['0x7f.1/a', false],
  ['local\thost:3000', false],
  ['router', false],
  ["https://example.com'@127.0.0.1/a", false],
  ['127.1:3000/a#https://example.com/', false],
  ['ws:localhost/a', false],
  ['file:/etc/hosts', false],
  ['example.com/a', true],
  ['http://localhost:3000/a', false],
  ['http://2130706433/', false],
  ['http://[::1]/', false],
  ['http://user@10.0.0.8/', false],
  ['see http://169.254.1.1/x', false],
  ['ftp://192.168.0.2/a', false],
  ['192.168.0.2', false],
  ['localhost', false],
  ['file:///etc/hosts', false],
  ['https://example.com/unsubscribe?id=1', false],
])('%s may be prefetched: %s', (url, allowed) => {
  const config = configSchema.parse({ rules: [{ kind: 'read' }] });
  expect(prefetchable(planTool(config, 's', { name: 'fetch' }), { url }) !== undefined).toBe(
    allowed,
  );
});

test.each(['W17', '12345', '10.5', 'src/app.ts', 'notes.md', 'ann@example.com', '12 Main St'])(
  'the id %s is not taken for a private address',
  (id) => {
    const plan = planTool(configSchema.parse({ rules: [{ kind: 'read' }] }), 's', { name: 'get' });
    expect(prefetchable(plan, { id })).toBeDefined();
  },
);

/** Sends 200 bursts of four prefetches, and returns why the server was paused, if it was. */
function pauseAfter(answerTimes, usualMs) {
  const clock = new ManualClock();
  const backoff = new Backoff(clock);
  for (let burst = 0; burst < 200 && !backoff.why; burst++) {
    const sentAt = clock.steady();
    for (const ms of answerTimes().toSorted((a, b) => a - b)) {
      clock.skip(sentAt + ms - clock.steady());
      backoff.timed(sentAt, usualMs);
    }
    clock.skip(5000);
  }
  return backoff.why;
}

test('prefetching pauses for a server whose calls wait for each other, and not for uneven latency', async () => {
  const shares = await fc.sample(fc.noBias(fc.integer({ min: 1, max: 999 })), {
    seed: 1,
    numRuns: 800,
  });
  // A logistic distribution of this scale is close to the normal one with sigma 1.
  const uneven = () => shares.splice(0, 4).map((share) => 120 * (share / (1000 - share)) ** 0.6);
  expect(pauseAfter(() => [200, 400, 600, 800], 200)).toContain('one call at a time');
  expect(pauseAfter(() => [250, 260, 262, 270], 200)).toBeUndefined();
  expect(pauseAfter(uneven, 200)).toBeUndefined();
});

test('of a long list, the records are fetched whose flag has told the agent to open them', () => {
  const { play, total } = server();
  const results = Array.from({ length: 20 }, (_, n) => {
    const blocks = Array.from({ length: 20 }, (_own, at) => ({
      id: `b${n}-${at}`,
      nested: at === (n * 7) % 20,
    }));
    return play([
      ['list', { page: `p${n}` }, blocks],
      ['get', { id: blocks.find(({ nested }) => nested).id }],
    ]).at(-1);
  });
  expect(results.slice(-8).every(Boolean)).toBe(true);
  expect(total.fetched < 40).toBe(true);
});
