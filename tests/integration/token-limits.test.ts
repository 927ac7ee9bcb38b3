import { describe, expect, test } from 'vitest';
import { readConfig, textOf } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { withBuiltIns, withFiles, withNotes } from '../support/larder.ts';

const TOOLS = ['get_note', 'set_note', 'echo'];

async function toolsOf({ raw }) {
  const { tools } = await raw('tools/list');
  return TOOLS.filter((name) => tools.some((tool) => tool.name === name));
}

describe('a leading !', () => {
  test.each([
    [['!set_*'], ['get_note', 'echo']],
    [['!set_*', '!echo'], ['get_note']],
    [['!set_*', '*_note'], ['get_note']],
    [
      ['*', '!set_*'],
      ['get_note', 'echo'],
    ],
  ])('in %j excludes, in a token’s tools and in allowedTools', async (globs, left) => {
    const { guest, notes } = await withNotes();
    const limited = await guest('ci', { tools: globs }, '/mcp/notes');
    await expect(limited.call('set_note')).rejects.toThrow('may not call');
    expect([await toolsOf(limited), notes.count('set_note')]).toEqual([left, 0]);
    expect(await toolsOf(await withNotes({ server: { allowedTools: globs } }))).toEqual(left);
  });

  test.each([
    [
      ['!get_*', '!echo'],
      ['get_note', 'echo'],
    ],
    [
      ['*_note', '!get_*'],
      ['get_note', 'echo'],
    ],
    [['!*_note', 'set_note'], ['get_note']],
  ])('in %j makes an exception to hiddenTools', async (hiddenTools, left) => {
    expect(await toolsOf(await withNotes({ server: { hiddenTools } }))).toEqual(left);
  });

  test('that is left alone by showing a tool does not hide the rest', async () => {
    const larder = await withNotes({ server: { hiddenTools: ['echo', '!get_*'] } });
    await larder.api('PUT', '/operations/notes/echo/hidden', { hidden: false });
    expect(await toolsOf(larder)).toEqual(TOOLS);
  });

  test('excludes a server, also after it is renamed', async () => {
    const { guest, api, server, home } = await withBuiltIns();
    const { raw } = await guest('ci', { servers: ['!notes', '!@store'], tools: ['!notes__set_*'] });
    expect((await raw('tools/list')).tools).toEqual([]);
    await api('PUT', '/servers/notes', { name: 'wiki', config: (await server('notes')).config });
    expect(readConfig(home).clients.ci).toMatchObject({
      servers: ['!wiki', '!@store'],
      tools: ['!wiki__set_*'],
    });
  });

  test('in restricted keys is refused, and a config.json that has one opens with a warning', async () => {
    const limits = { restrictedKeys: ['!public_*'] };
    const { guest, notices } = await withNotes({
      clients: { old: { ...limits, tokenHash: 'a'.repeat(64) } },
    });
    expect(await notices()).toContain('takes no exceptions');
    await expect(guest('ci', limits)).rejects.toThrow('takes no exceptions');
  });
});

describe('a read-only token', () => {
  const READ_ONLY = { readOnly: true };

  test('reads, and is refused writes and tools of unknown kind, also in a batch', async () => {
    const { guest, notes, audit } = await withBuiltIns();
    const { status, call, report } = await guest('ci', READ_ONLY);
    expect([await status('notes__get_note'), await status('notes__get_current_time')]).toEqual([
      'miss',
      'pass',
    ]);
    for (const tool of ['set_note', 'find_note'])
      await expect(call(`notes__${tool}`)).rejects.toThrow('read-only');
    const operations = ['notes__echo', 'notes__set_note', 'clear_cache'].map((tool) => ({
      id: tool,
      tool,
    }));
    const { results } = await report('batch', { operations });
    expect(results.map(({ success }) => success)).toEqual([true, false, false]);
    expect([notes.count('set_note'), notes.count('find_note')]).toEqual([0, 0]);
    expect((await audit('refusal')).join()).toContain('read-only');
  });

  test('is refused a write that a rule lets pass, and a method that Larder does not know', async () => {
    const { guest, notes } = await withNotes({
      server: { perClient: true },
      rules: [{ kind: 'pass' }],
    });
    const { call, raw, status } = await guest('ci', READ_ONLY, '/mcp/notes');
    expect(await status('get_note')).toBe('pass');
    await expect(call('set_note')).rejects.toThrow('read-only');
    await expect(raw('notes/list', {})).rejects.toThrow('read-only');
    expect(notes.count('set_note')).toBe(0);
  });

  test('is refused SQL that writes or changes the connection', async () => {
    const { guest, notes } = await withNotes({
      rules: [{ tool: 'echo', sql: 'sql', dialect: 'postgresql' }],
    });
    const { call } = await guest('ci', READ_ONLY, '/mcp/notes');
    for (const sql of ['SELECT 1', 'SELECT now()']) await call('echo', { sql });
    for (const sql of ['DELETE FROM a', 'SELECT 1; DROP TABLE a', 'BEGIN', 'SET search_path = a'])
      await expect(call('echo', { sql })).rejects.toThrow('read-only');
    expect(notes.count('echo')).toBe(2);
  });

  test('is refused each built-in tool that changes something, and stores nothing through a loader', async () => {
    const { guest, connect } = await withFiles({ admin: { enabled: true } });
    const limits = { ...READ_ONLY, servers: ['*', '@admin'] };
    const { token } = await guest('ci', limits);
    for (const server of ['@store', '@files', '@admin']) {
      const { raw, call } = await connect(`/mcp/${server}`, '1.x', {}, token);
      const { tools } = await raw('tools/list');
      const changing = tools.filter(
        ({ annotations: own }) => !own.readOnlyHint && !own.openWorldHint,
      );
      expect(changing).not.toEqual([]);
      for (const { name } of changing) expect(textOf(await call(name))).toContain('read-only');
    }
    const { report } = await connect('/mcp', '1.x', {}, token);
    const refused = [
      await report('get_with_protection', { key: 'a', loader: { tool: 'get_cache_stats' } }),
      await report('preheat_keys', { keys: ['a'], data: { a: 1 } }),
    ];
    for (const { error } of refused) expect(error).toContain('read-only');
  });

  test('is made by larder token add --read-only', async () => {
    const { larder, home } = computer();
    await larder('token', 'add', 'ci', '--read-only');
    expect(readConfig(home).clients.ci.readOnly).toBe(true);
  });
});

test('an excluded table is refused by a rule’s guards', async () => {
  const { call } = await withNotes({
    rules: [{ tool: 'echo', sql: 'sql', guards: { tables: ['!secrets'] } }],
  });
  await call('echo', { sql: 'SELECT a FROM orders' });
  await expect(
    call('echo', { sql: 'SELECT a FROM secrets' }).then(textOf, String),
  ).resolves.toContain('not an allowed table');
});
