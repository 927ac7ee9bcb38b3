import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { withoutUnusedDefinitions } from '../../app/shorten/definitions.ts';
import { Dropper } from '../../app/shorten/drop.ts';
import { findData } from '../../app/shorten/find.ts';
import { fold } from '../../app/shorten/fold.ts';
import { lookUp } from '../../app/shorten/look-up.ts';
import { shorten } from '../../app/shorten/shorten.ts';
import { argumentsOf, whatCallReturns } from '../../app/shorten/terms.ts';
import { jsonOf, jsonPathOf, valueAt } from '../../app/shorten/tree.ts';
import { unfold } from '../../app/shorten/unfold.ts';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { textOf } from '../support/access.ts';
import { textResult, ticket, tickets } from '../support/records.ts';

const HANDLE = 'a000000000000001';
const TERMS = { holds: 'records', kept: [], maxTokens: 0, handle: HANDLE };
const short = (result, terms) => shorten(result, { ...TERMS, ...terms }, tokensIn);
const shortText = (given, terms) =>
  textOf(short(textResult(given), terms)?.result ?? textResult(''));
const treeOf = (value) => findData(JSON.stringify([value])).data[0];
const plain = (tree) => JSON.parse(jsonOf(tree));
const dropped = (value, kept = []) =>
  plain(new Dropper({ kept: new Set(kept) }).apply(treeOf(value)));

const awkward = fc.constantFrom(
  '',
  ' a',
  'a\tb',
  'a\nb',
  '12',
  'null',
  '<list 1>',
  '#',
  'a.b',
  'a=b',
  '[0]',
  '"',
  'a\\b',
  '__proto__',
  'All have: {}',
  '3 records',
);
const name = fc.oneof(
  { weight: 6, arbitrary: fc.constantFrom('id', 'name', 'user', 'url', 'avatar_url', 'notes') },
  awkward,
);
const scalar = fc.oneof(
  fc.constantFrom(
    null,
    false,
    0,
    1.5,
    'a value that is long enough to repeat',
    'https://api.x.test/things/0',
    'https://x.test/a{/b}',
  ),
  awkward,
  fc.string({ unit: 'binary', maxLength: 6 }),
);
const { value: anyValue, record: anyRecord } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    scalar,
    tie('record'),
    fc.array(tie('record'), { maxLength: 4 }),
    fc.array(scalar, { maxLength: 2 }),
  ),
  record: fc.dictionary(name, tie('value'), { maxKeys: 4 }),
}));
/** Lists whose records are mostly alike, so that they become tables. */
const alike = fc
  .tuple(anyRecord, fc.array(anyRecord, { minLength: 2, maxLength: 8 }))
  .map(([base, rows]) =>
    rows.map((row, n) => ({ position: n, 'a field that all have': true, ...base, ...row })),
  );
const anyData = fc.oneof(
  alike,
  fc.record({ items: alike, again: alike, other: anyValue }),
  anyRecord,
);

describe('folding', () => {
  test('reads back as the same data', async () => {
    let tables = 0;
    const property = fc.property(anyData, (value) => {
      const text = fold(treeOf(value));
      tables += Number(/\d records/.test(text) && text.includes('\t'));
      expect(plain(unfold(text))).toEqual(JSON.parse(JSON.stringify(value)));
    });
    await fc.assert(property, { seed: 24, numRuns: 500 });
    expect(tables).toBeGreaterThan(200);
  });

  test('says what all rows share once, and keeps each digit', () => {
    const rows =
      '[{"id":12345678901234567891,"total":1.50,"unit":{"name":"euro"},"zip":"01234"},{"id":2,"total":0,"unit":{"name":"euro"},"zip":"none"},{"id":3,"total":-0.0,"unit":{"name":"euro"},"zip":"true"}]';
    expect(fold(findData(rows).data).split('\n')).toEqual([
      '3 records',
      'All have: {unit:{name:"euro"}}',
      'id\ttotal\tzip',
      '12345678901234567891\t1.50\t"01234"',
      '2\t0\tnone',
      '3\t-0.0\t"true"',
    ]);
  });

  test('makes narrow, mostly full tables, with each field in one of them', () => {
    const rows = Array.from({ length: 30 }, (_, n) =>
      Object.fromEntries([
        ...Array.from({ length: 20 }, (_own, column) => [`common${column}`, n * 100 + column]),
        ...Array.from({ length: 8 }, (_own, column) => [`kind${n % 5}_${column}`, n + column]),
      ]),
    );
    const tables = fold(treeOf(rows))
      .replace(/^.*\n/, '')
      .split('\n\n')
      .map((table) => table.split('\n').map((line) => line.split('\t')));
    const headings = tables.flatMap(([first]) => first.slice(1));
    expect(headings).toHaveLength(60);
    expect(new Set(headings).size).toBe(60);
    expect(Math.max(...tables.map(([first]) => first.length))).toBeLessThanOrEqual(13);
    expect(tables.flat(2)).not.toContain('');
  });
});

describe('finding data', () => {
  const ROWS = [
    { id: 1, name: "O'Neil" },
    { id: 2, name: null },
  ];
  const JSON_ROWS = JSON.stringify(ROWS);

  test.each([
    [
      'JSON with a byte-order mark and CRLF',
      `\uFEFF${JSON.stringify(ROWS, undefined, 1).replaceAll('\n', '\r\n')}`,
      ROWS,
    ],
    ['a JSON string', JSON.stringify(JSON_ROWS), ROWS],
    ['a wrapper', JSON.stringify({ result: JSON_ROWS }), { result: ROWS }],
    ['a line of prose', `Found 2 people:\n${JSON_ROWS}\nThat is all.`, ROWS],
    ['prose with a bracket', `[db] Rows: ${JSON_ROWS}`, ROWS],
    ['JSON Lines', `${ROWS.map((row) => JSON.stringify(row)).join('\r\n')}\n`, ROWS],
    ['Python', `[{'id': 1, 'name': "O'Neil"}, {'id': 2, 'name': None}]`, ROWS],
    ['Python tuples', `[(1, 'a\\n\\xe9'), (True,)]`, [[1, 'a\né'], [true]]],
  ])('in %s', (_what, text, expected) => {
    expect(plain(findData(text).data)).toEqual(expected);
  });

  test.each([
    ["Decimal('1.50')", '1.50'],
    ["Decimal('NaN')", `"Decimal('NaN')"`],
    ['datetime.date(2026, 1, 5)', '"2026-01-05"'],
    ['datetime.datetime(2026, 1, 5, 7, 0)', '"2026-01-05T07:00:00"'],
    [
      'datetime.datetime(2026, 1, 5, 7, 0, 1, 5000, tzinfo=datetime.timezone.utc)',
      '"2026-01-05T07:00:01.005000Z"',
    ],
    [
      "datetime.datetime(2026, 1, 5, 7, 0, tzinfo=zoneinfo.ZoneInfo(key='Europe/Oslo'))",
      '"2026-01-05T07:00:00[Europe/Oslo]"',
    ],
    [
      'datetime.datetime(2026, 10, 25, 2, 30, fold=1)',
      '"datetime.datetime(2026, 10, 25, 2, 30, fold=1)"',
    ],
    ['datetime.timedelta(days=1, seconds=5)', '"datetime.timedelta(days=1, seconds=5)"'],
    ["UUID('0-1')", '"0-1"'],
    ["b'\\x00'", String.raw`"b'\\x00'"`],
  ])('reads Python’s %s exactly', (source, json) => {
    expect(jsonOf(findData(`[{'a': ${source}}]`).data)).toBe(`[{"a":${json}}]`);
  });

  test.each([
    ['prose', 'See [the guide] for more: it helps.'],
    ['a document that quotes data', `# Usage\n\n\`\`\`json\n${JSON_ROWS}\n\`\`\``],
    ['code', `export default\n${JSON_ROWS};`],
    ['an assignment', `rows =\n${JSON_ROWS}`],
    ['Python code', "[{'a': value}]"],
    ['a diff', `@@ -1 +1 @@\n ${JSON_ROWS}`],
    ['an error in prose', `Error 422: ${JSON_ROWS}`],
    ['an error in JSON', '{"errors": [{"field": "a", "code": null}]}'],
    ['JSON that is cut off', `[\n${JSON.stringify(ROWS[0])}\n`],
    ['a repeated name', '{"a": 1, "a": 2}'],
    ['data past the depth limit', `${'['.repeat(70)}${']'.repeat(70)}`],
  ])('not in %s', (_what, text) => {
    expect(findData(text)).toBeUndefined();
  });
});

describe('dropping', () => {
  test('takes empty values, API links, templates, avatars and signatures', () => {
    const check = { verified: true, signature: '-----BEGIN…', payload: 'tree 1' };
    const {
      url: _url,
      comments_url: _c,
      labels_url: _l,
      milestone: _m,
      watchers: _w,
      ...rest
    } = ticket(0);
    expect(dropped({ ...ticket(0), check })).toEqual({
      ...rest,
      owner: { id: 7, login: 'ada' },
      check: { verified: true },
    });
  });

  test.each([
    ['a cursor', { next_cursor: null, next_url: 'https://api.tracker.test/tickets?page=1000' }],
    ['an id that is only in a link', { parent_url: 'https://api.tracker.test/tickets/77' }],
    [
      'a link for people',
      { web_url: 'https://api.tracker.test/view', docs: 'https://api.tracker.test/' },
    ],
    ['another API’s address', { hook_url: 'https://api.other.test/hook' }],
    ['an avatar’s id', { avatarId: 10_318 }],
    ['false and 0', { done: false, count: 0 }],
    ['the places in a list', { cells: [null, '', 1] }],
    ['an object that has only names', { columns: { todo: [], done: [] } }],
    ['an empty file', { content: '' }],
    ['a parsed file', { file: { path: 'a.json', content: { main: null, name: 'a' } } }],
    ['an unchecked signature', { token: { signature: 'abc', payload: 'def' } }],
  ])('keeps %s', (_what, fields) => {
    expect(dropped({ ...ticket(0), ...fields })).toEqual({ ...dropped(ticket(0)), ...fields });
  });

  test('keeps the links of search results, although they look like an API’s', () => {
    const found = [
      { id: 'a', title: 'File system', url: 'https://api.docs.test/classes/fs.html' },
      { name: 'ajax', url: 'https://api.docs.test/ajax' },
    ];
    expect(dropped(found)).toEqual(found);
  });

  test('keeps the empty list of a wrapper, and the fields that tools take, however nested', () => {
    const properties = { fields: { items: { properties: { Milestone: {}, commentsUrl: {} } } } };
    const kept = argumentsOf([{ name: 'edit', inputSchema: { properties } }]);
    expect(dropped({ total: 0, items: [] })).toEqual({ total: 0, items: [] });
    expect(dropped(ticket(0), kept)).toMatchObject({
      milestone: null,
      comments_url: ticket(0).comments_url,
    });
  });

  test('a path reaches every dropped value', async () => {
    let reached = 0;
    const withTicket = anyData.map((data) => ({ ...ticket(1), data }));
    const property = fc.property(withTicket, (value) => {
      const [whole, result] = [treeOf(value), textResult(value)];
      const sent = unfold(shortText(value).replace(/\n\[Left out.*$/, ''));
      const [found, wanted] = [[], []];
      (function visit(tree, path) {
        if (valueAt(sent, path) === undefined) {
          reached++;
          const question = { handle: HANDLE, path: jsonPathOf(path), page: 1, maxTokens: 0 };
          found.push(lookUp(result, question, tokensIn));
          wanted.push(jsonOf(tree));
        } else if (typeof tree === 'string') {
          found.push(valueAt(sent, path));
          wanted.push(tree);
        } else for (const [step, inner] of tree.entries()) visit(inner, [...path, step]);
      })(whole, []);
      expect(found).toEqual(wanted);
    });
    await fc.assert(property, { seed: 25, numRuns: 150 });
    expect(reached).toBeGreaterThan(1000);
  });
});

describe('a short form', () => {
  test('has fewer tokens, its notes counted, or is not made', async () => {
    const property = fc.property(anyData, (value) => {
      const text = JSON.stringify(value);
      expect(tokensIn(shortText(text))).toBeLessThan(tokensIn(text));
    });
    await fc.assert(property, { seed: 26, numRuns: 300 });
  });

  test('names the handle only if more than empty values are gone', () => {
    const rows = tickets(9).map(({ id, title }, n) => ({ id, title, [`custom_field_${n}`]: null }));
    expect(shortText(rows)).toMatch(/\n\[Left out: empty fields\]$/);
    expect(shortText(tickets(9))).toMatch(
      /API links, avatars\..*read_result_page.*"a000000000000001"\]$/,
    );
  });

  test.each([
    ['rows of a query', { holds: 'rows' }],
    ['a result without a handle', { handle: undefined, maxTokens: 200 }],
  ])('of %s is only folded', (_what, terms) => {
    expect(plain(unfold(shortText(tickets(9), terms)))).toEqual(tickets(9));
  });

  test('keeps a file’s text that sits inside it, even if that is JSON', () => {
    const content = '{\n  "name": "a",\n  "main": null\n}\n';
    const files = tickets(5).map((own, n) => ({
      ...own,
      path: `${n}.json`,
      data: n + content,
      content,
    }));
    expect(plain(unfold(shortText(files).replace(/\n\[Left.*$/, '')))[3]).toMatchObject({
      content,
      data: `3${content}`,
    });
  });

  test('joins one block for each record, and keeps other blocks', () => {
    const image = { type: 'image', data: 'AA==', mimeType: 'image/png' };
    const given = {
      content: [...textResult(...tickets(4)).content, image],
      structuredContent: { result: tickets(4) },
    };
    expect(short(given).result).toEqual({
      content: [{ type: 'text', text: shortText(tickets(4)) }, image],
    });
  });

  test('includes structured content that says more than the text, and leaves a summary’s alone', () => {
    const structuredContent = { total: 99, cursor: 'c2' };
    expect(
      short({ ...textResult(tickets(4)), structuredContent }).result.content[1].text,
    ).toContain('{total:99,cursor:"c2"}');
    expect(
      short({ ...textResult('Found 4.'), structuredContent: { all: tickets(4) } }),
    ).toBeUndefined();
  });

  test('above the cap is cut between records, and its pages hold each once', () => {
    const { pages } = short(textResult({ items: tickets(200), next_cursor: 'c2' }), {
      maxTokens: 1000,
    });
    const data = pages.map((page) => plain(unfold(page.replace(/\n\[(Left out|Page)[^]*$/, ''))));
    expect([data[0].items, ...data.slice(1)].flat()).toEqual(dropped(tickets(200)));
    expect(data[0].next_cursor).toBe('c2');
    expect(pages[0]).toMatch(
      /records 1 to \d+ of 200 in \$\.items\. Read the rest before following any cursor/,
    );
    expect(Math.max(...pages.map(tokensIn))).toBeLessThanOrEqual(1000);
  });

  test.each([
    ['a file of JSON', JSON.stringify(tickets(100), undefined, 2), 'text'],
    ['prose', 'Ünïcode 😀 and a line.\n'.repeat(900), 'records'],
    ['data past the size limit', JSON.stringify(tickets(13_000)), 'records'],
  ])('of %s is its pages, unchanged', (_what, text, holds) => {
    const { pages } = short(textResult(text), { holds, maxTokens: 3000 });
    expect(pages.map((page) => page.replace(/\n\[Page .*$/, '')).join('') === text).toBe(true);
    expect(tokensIn(pages[0])).toBeLessThanOrEqual(3000);
  });
});

test.each([
  ['read_text_file', { path: 'notes' }, 'text'],
  ['getFileContents', { repo: 'a', path: 'b' }, 'text'],
  ['read_multiple_files', { paths: ['a'] }, 'text'],
  ['fetch', { url: 'https://x.test/package.json?raw=1' }, 'text'],
  ['get_object', { key: 'app/.eslintrc' }, 'text'],
  ['look', { at: '/exists' }, 'text'],
  ['run', { command: 'cat data' }, 'text'],
  ['query', { q: '-- all\nSELECT * FROM t' }, 'rows'],
  ['browse', { table: 'orders' }, 'rows'],
  ['list_pull_request_files', { repo: 'next.js' }, 'records'],
  ['create_issue', { body: 'See\npackage.json' }, 'records'],
])('%s with %j returns %s', (tool, args, expected) => {
  expect(whatCallReturns(tool, args, (path) => path === '/exists')).toBe(expected);
});

describe('unused definitions', () => {
  const $defs = {
    a: { items: { $ref: '#/$defs/b/properties/x' } },
    b: { $ref: '#/$defs/a' },
    c: {},
  };

  test('go, and those that a used one refers to stay', () => {
    const properties = { x: { $ref: '#/$defs/a' } };
    expect(withoutUnusedDefinitions({ properties, $defs })).toEqual({
      properties,
      $defs: { a: $defs.a, b: $defs.b },
    });
    expect(withoutUnusedDefinitions({ type: 'object', $defs })).toEqual({ type: 'object' });
  });

  test.each([
    { $ref: '#anchor' },
    { $ref: 'other.json' },
    { $ref: '#/$defs/a~1b' },
    { $dynamicRef: '#meta' },
  ])('stay beside %j', (reference) => {
    const schema = { properties: { x: reference }, $defs };
    expect(withoutUnusedDefinitions(schema)).toBe(schema);
  });
});
