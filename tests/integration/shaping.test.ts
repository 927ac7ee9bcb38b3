import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decode } from '@toon-format/toon';
import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';
import { describe, expect, test } from 'vitest';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { folder, serve, withNotes } from '../support/larder.ts';
import { failing } from '../support/matchers.ts';
import { numbered } from '../support/texts.ts';

const LONG = numbered(200);
const handleIn = (result) => /handle "(\w+)"/.exec(textOf(result))?.[1];

async function withLongNote(rule = {}) {
  const larder = await withNotes({ rules: [{ tool: '{get,find}_note', maxTokens: 400, ...rule }] });
  larder.notes.values.set('a', LONG).set('short', 'text');
  return larder;
}

describe('maxTokens', () => {
  test('gives pages within the limit that add up to the result, from one call to the server', async () => {
    const { call, notes, report, api } = await withLongNote();
    const [first, again] = [
      await call('get_note', { id: 'a' }),
      await call('get_note', { id: 'a' }),
    ];
    expect([
      statusOf(again),
      textOf(again),
      textOf(await call('get_note', { id: 'short' })),
    ]).toEqual(['hit', textOf(first), 'text']);
    const handle = handleIn(first);
    const pages = [textOf(first)];
    while (pages.at(-1).includes('For more'))
      pages.push(textOf(await call('read_result_page', { handle, page: pages.length + 1 })));
    expect(Math.max(...pages.map((page) => countTokens(page)))).toBeLessThanOrEqual(400);
    expect([
      pages.map((page) => page.replace(/\n\[Page .*\]$/, '')).join(''),
      notes.count('get_note'),
    ]).toEqual([LONG, 2]);

    expect(textOf(await call('read_result_page', { handle, search: 'LINE200 =' }))).toBe(
      `page ${pages.length}: const line200 = 200;`,
    );
    expect(textOf(await call('read_result_page', { handle, search: 'const' }))).toContain(
      'There are more',
    );
    expect([
      await report('read_result_page', { handle, page: 99 }),
      await report('read_result_page', { handle: 'x' }),
    ]).toEqual([failing('only'), failing('No result')]);
    const sent = [textOf(again), ...pages].reduce((sum, page) => sum + countTokens(page), 0);
    expect((await api('GET', '/files')).resultTokensSaved).toSatisfy(
      (saved) => saved > 0 && saved < 2 * countTokens(LONG) - sent,
    );
  });

  test('a read’s pages end with a write or a clear, and those of a write outlast the next', async () => {
    const { call, report, api, clock } = await withLongNote();
    const ofWrite = handleIn(await call('find_note', { id: 'a' }));
    for (const [end, cause] of [
      [() => call('set_note'), 'write'],
      [() => api('DELETE', '/entries?server=notes'), 'Cleared'],
    ]) {
      const handle = handleIn(await call('get_note', { id: 'a' }));
      await end();
      expect(await report('read_result_page', { handle })).toEqual(failing(cause));
    }
    expect(textOf(await call('read_result_page', { handle: ofWrite }))).toContain('Page 2');
    clock.skip(15 * 60_000);
    expect(await report('read_result_page', { handle: ofWrite })).toEqual(failing('expired'));
  });

  test('a result whose pages cannot be kept is sent whole', async () => {
    const { call, notes } = await withLongNote();
    const held = notes.hold('get_note');
    const reading = call('get_note', { id: 'a' });
    await held.arrived;
    await call('set_note');
    held.release();
    expect(textOf(await reading)).toBe(LONG);
  });

  test('works for a strict client of the real filesystem server, which hears that the list has changed', async () => {
    const root = folder();
    const path = join(root, 'a.ts');
    writeFileSync(path, LONG);
    const { connect, api } = await serve(folder({ mcpServers: { disk: filesystemServer(root) } }));
    const { client, heard } = await connect('/mcp/disk');
    const names = async (own) => (await own.listTools()).tools.map(({ name }) => name);
    expect(await names(client)).not.toContain('read_result_page');
    const before = heard('tools/list_changed').length;
    await api('PUT', '/operations/disk/read_text_file/rule', { maxTokens: 200 });
    await expect.poll(() => heard('tools/list_changed').length).toBeGreaterThan(before);
    for (const own of [client, (await connect()).client])
      expect(await names(own)).toContain('read_result_page');
    const result = await client.callTool({ name: 'read_text_file', arguments: { path } });
    expect([result.structuredContent, handleIn(result)]).toEqual([undefined, expect.any(String)]);
  });
});

describe('compact', () => {
  const ROWS = Array.from({ length: 20 }, (_, id) => ({
    id,
    name: `user ${id}`,
    active: id % 2 === 0,
  }));
  async function compacted(compact, text) {
    const { call } = await withNotes({ rules: [{ tool: 'answer', compact }] });
    const result = {
      content: [
        { type: 'text', text, annotations: { priority: 1 } },
        { type: 'image', data: '', mimeType: 'image/png' },
      ],
      structuredContent: { a: 1 },
    };
    const [miss, hit] = [await call('answer', { result }), await call('answer', { result })];
    expect([hit.content, hit]).toMatchObject([
      miss.content,
      { ...result, content: [{ annotations: { priority: 1 } }, result.content[1]] },
    ]);
    return textOf(hit);
  }

  test('gives TOON where that is shortest, and only minifies if told so', async () => {
    const text = JSON.stringify(ROWS, undefined, 2);
    const toon = await compacted(true, text);
    expect([decode(toon), toon.startsWith('[20]{'), await compacted('json', text)]).toEqual([
      ROWS,
      true,
      JSON.stringify(ROWS),
    ]);
  });

  test.each([
    [
      '[\n { "id": 12345678901234567890, "n": 1.10 },\n { "id": 2, "n": "a  b" }\n]',
      '[{"id":12345678901234567890,"n":1.10},{"id":2,"n":"a  b"}]',
    ],
    ['{ not  json }', '{ not  json }'],
  ])('loses nothing of %j', async (text, expected) => {
    expect(await compacted(true, text)).toBe(expected);
  });
});
