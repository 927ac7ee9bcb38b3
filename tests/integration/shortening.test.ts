import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { filesystemServer, memoryServer } from '../../scripts/sample-home.ts';
import { CLIENTS, statusOf, textOf } from '../support/access.ts';
import { computer, holderOf } from '../support/command.ts';
import {
  folder,
  notesOnHttp,
  restarted,
  serveInProcess,
  TRUSTING,
  withNotes,
} from '../support/larder.ts';
import { textResult, ticket, tickets } from '../support/records.ts';

const ON = { shorten: { enabled: true } };
const LIST = textResult(tickets(20));
const SCHEMA = { type: 'object', required: ['items'] };
const READ = { readOnlyHint: true };
const handleOf = (result) => result._meta['larder/cache'].handle;
const isWhole = (result) => textOf(result) === textOf(LIST);
const toolsOf = async ({ raw }) => (await raw('tools/list')).tools;
const namesOf = async (session) => (await toolsOf(session)).map(({ name }) => name);

function prepare(notes) {
  notes.define('list_tickets', () => LIST, { annotations: READ });
  notes.define('close_tickets', () => LIST);
  const typed = {
    ...textResult({ items: tickets(20) }),
    structuredContent: { items: tickets(20) },
  };
  notes.define('list_typed', () => typed, {
    annotations: READ,
    outputSchema: SCHEMA,
    inputSchema: { type: 'object', $defs: { unused: { type: 'string' } } },
  });
}

async function withTickets(config = ON) {
  const larder = await withNotes({ prepare, rules: TRUSTING, ...config });
  return { ...larder, more: (args, { call } = larder) => call('read_result_page', args) };
}

describe('while it is off', () => {
  test('results and lists are the server’s, and the saving is estimated rightly', async () => {
    const larder = await withTickets({});
    const { call, api, clock, operation } = larder;
    expect(await call('list_tickets')).toMatchObject(LIST);
    expect(await namesOf(larder)).not.toContain('read_result_page');
    clock.advance(1000);
    const whole = tokensIn(textOf(LIST));
    await expect
      .poll(() => operation('list_tickets'))
      .toMatchObject({ resultTokens: whole, tokensSaved: 0 });

    const { tokensSavable } = await api('GET', '/stats');
    await api('PUT', '/settings', ON);
    expect(whole - tokensIn(textOf(await call('list_tickets')))).toBe(tokensSavable);
    await expect
      .poll(() => api('GET', '/stats'))
      .toMatchObject({ tokensSaved: tokensSavable, tokensSavable });
  });
});

describe('a shortened result', () => {
  test.each(CLIENTS)(
    'is the same for a miss and a hit, and a %s client can get the rest',
    async (client) => {
      const larder = await withTickets({ ...ON, client });
      const [miss, hit] = [await larder.call('list_tickets'), await larder.call('list_tickets')];
      expect([miss, hit].map(statusOf)).toEqual(['miss', 'hit']);
      expect(hit.content).toEqual(miss.content);
      expect(tokensIn(textOf(hit))).toBeLessThan(tokensIn(textOf(LIST)) / 3);
      const handle = handleOf(hit);
      expect(textOf(hit)).toContain(handle);
      expect(
        (await larder.more({ handle, path: '$[?@.id == 1003].url' })).content.map(
          ({ text }) => text,
        ),
      ).toEqual([JSON.stringify(ticket(3).url), '[As answered at 2026-01-01T00:00:00Z]']);
      expect(textOf(await larder.more({ handle }))).toBe(textOf(LIST));
      expect(textOf(await larder.more({ handle, search: '1003/COMMENTS' }))).toBe(
        `$[3].comments_url: "${ticket(3).comments_url}"`,
      );
      await expect
        .poll(() => larder.operation('list_tickets'))
        .toMatchObject({ resultsWithHandle: 2, followUps: 3 });
    },
  );

  test('comes from writes and from calls in a batch too, while the cache and loaders keep the whole', async () => {
    const larder = await withTickets();
    const { report, call } = await larder.connect();
    expect(handleOf(await call('notes__close_tickets'))).toMatch(/^a\d{15}$/);
    const { results } = await report('batch', {
      operations: [{ id: 1, tool: 'notes__list_tickets' }],
    });
    expect(textOf(results[0].result)).toContain('20 records');
    const [{ id }] = (await larder.api('GET', '/entries?server=notes')).entries;
    expect((await larder.api('GET', `/entries/${id}`)).value).toMatchObject(LIST);
    expect(
      await report('get_with_protection', { key: 'k', loader: { tool: 'notes__list_tickets' } }),
    ).toEqual(tickets(20));
  });

  test('keeps its pages when another call cuts the same result elsewhere', async () => {
    const { call, more, notes } = await withTickets({
      shorten: { enabled: true, maxTokens: 1000 },
    });
    notes.tools.get('list_tickets').run = () => textResult(tickets(200));
    const first = await call('list_tickets');
    await call('list_tickets', { fields: 'url,comments_url' });
    const [, last] = /records 1 to (\d+)/.exec(textOf(first));
    expect(textOf(first)).toContain(handleOf(first));
    expect(textOf(await more({ handle: handleOf(first), page: 2 }))).toContain(
      `records ${Number(last) + 1} to`,
    );
    expect((await call('list_tickets')).content).toEqual(first.content);
  });

  test('above the cap has its other records on further pages', async () => {
    const { call, more } = await withTickets({ shorten: { enabled: true, maxTokens: 400 } });
    const first = await call('list_tickets');
    const handle = handleOf(first);
    const count = Number(/Page 1 of (\d+)/.exec(textOf(first))[1]);
    const pages = [textOf(first)];
    for (let page = 2; page <= count; page++) pages.push(textOf(await more({ handle, page })));
    expect(pages.join('').match(/Ticket number \d+/g)).toEqual(
      tickets(20).map((_, n) => `Ticket number ${n}`),
    );
    expect(await more({ handle, page: count + 1 })).toMatchObject({ isError: true });
  });

  test.each([
    ['an error', { ...LIST, isError: true }],
    ['a result for an MCP App', { ...LIST, _meta: { ui: { resourceUri: 'ui://board' } } }],
  ])('is never made of %s, even from the cache', async (_what, result) => {
    const { call } = await withTickets({ ...ON, rules: [{ ttl: 60, errorTtl: 60 }] });
    for (const status of ['miss', 'hit'])
      expect(await call('answer', { result })).toMatchObject({
        ...result,
        _meta: { 'larder/cache': { status } },
      });
  });

  test('is not made for a tool of an MCP App, or under a rule’s compact', async () => {
    const larder = await withTickets({ ...ON, rules: [{ tool: 'list_tickets', compact: 'json' }] });
    larder.notes.define('show_board', () => LIST, {
      outputSchema: SCHEMA,
      _meta: { ui: { resourceUri: 'ui://board' } },
    });
    await expect
      .poll(() => toolsOf(larder))
      .toContainEqual(expect.objectContaining({ name: 'show_board', outputSchema: SCHEMA }));
    expect(isWhole(await larder.call('show_board'))).toBe(true);
    expect(textOf(await larder.call('list_tickets'))).toBe(JSON.stringify(tickets(20)));
  });
});

describe('the settings', () => {
  test.each([
    [{ server: { shorten: true } }, undefined, true],
    [{ ...ON, server: { shorten: { enabled: false } } }, undefined, false],
    [{ server: { shorten: false }, rules: [{ tool: 'list_*', shorten: true }] }, undefined, true],
    [{ ...ON, rules: [{ tool: 'list_*', shorten: false }] }, true, false],
    [{}, true, true],
    [{ rules: [{ shorten: true }] }, false, false],
    [{ server: { shorten: { maxTokens: 500 } } }, undefined, false],
  ])('%j with a token’s %s shorten: %s', async (config, shorten, expected) => {
    const guest = await (await withTickets(config)).guest('guest', { shorten }, '/mcp/notes');
    expect(!isWhole(await guest.call('list_tickets'))).toBe(expected);
    expect(!expected || (await namesOf(guest)).includes('read_result_page')).toBe(true);
  });

  test('of one token add no tool to another’s lists', async () => {
    const larder = await withTickets({});
    const guest = await larder.guest('guest', { shorten: true });
    expect(await namesOf(guest)).toContain('read_result_page');
    for (const session of [larder, await larder.connect()])
      expect(await namesOf(session)).not.toContain('read_result_page');
  });
});

describe('a tool with an output schema', () => {
  const typedIn = async (session) =>
    (await toolsOf(session)).find(({ name }) => name === 'list_typed');

  test.each(CLIENTS)(
    'is whole for a %s client that has seen the schema, until it lists again',
    async (client) => {
      const larder = await withTickets({ client });
      const call = () => larder.client.callTool({ name: 'list_typed' });
      await larder.client.listTools();
      await larder.api('PUT', '/settings', ON);
      expect((await call()).structuredContent).toEqual({ items: tickets(20) });

      await larder.client.listTools();
      expect(await typedIn(larder)).toEqual({
        name: 'list_typed',
        annotations: READ,
        inputSchema: { type: 'object' },
      });
      expect(await call()).not.toHaveProperty('structuredContent');
    },
  );

  test('tells clients to list again, and is whole after a restart for one that has not', async () => {
    const larder = await withTickets({});
    await larder.api('PUT', '/settings', ON);
    await expect.poll(() => larder.heard('tools/list_changed')).not.toEqual([]);
    const next = await restarted(larder);
    expect(await next.call('list_typed')).toHaveProperty('structuredContent');
  });

  test('is short through a bridge that answered the list before the service was up', async () => {
    const { remote, notes } = await notesOnHttp();
    prepare(notes);
    const machine = computer({ mcpServers: { notes: { url: remote.url } } });
    const first = await machine.bridge('notes');
    await first.client.listTools();
    await first.client.close();
    const owner = await machine.json('status');
    await fetch(`${owner.url}/api/settings`, {
      method: 'PUT',
      headers: { authorization: `Bearer ${readFileSync(join(machine.home, 'token'), 'utf8')}` },
      body: JSON.stringify(ON),
    });
    await machine.larder('stop');
    await expect.poll(() => holderOf(machine.home)).toBeUndefined();
    const { client } = await machine.bridge('notes');
    await client.listTools();
    await expect
      .poll(() => client.callTool({ name: 'list_typed' }))
      .not.toHaveProperty('structuredContent');
  });
});

describe('a handle', () => {
  const PATH = { path: '$[0].url' };

  test('lasts 24 hours from the last answer, through writes and restarts', async () => {
    const larder = await withTickets();
    const handle = handleOf(await larder.call('list_tickets'));
    await larder.call('set_note', { id: 'a', value: 'b' });
    const next = await restarted(larder);
    const more = async () => (await larder.more({ handle, ...PATH }, next)).content.at(-1).text;
    next.clock.skip(23 * 3_600_000);
    expect(await more()).toBe('[As answered at 2026-01-01T00:00:00Z]');
    const again = await next.connect('/mcp/notes');
    expect(handleOf(await again.call('list_tickets'))).toBe(handle);
    next.clock.skip(23 * 3_600_000);
    expect(await more()).toBe('[As answered at 2026-01-01T23:00:00Z]');
    next.clock.skip(3_600_000);
    expect(await more()).toMatch(/no longer held.*Call its tool again/);
  });

  test.each(['', '?server=notes', '?server=notes&tool=list_tickets', '?search=NUMBER 3', '/ID'])(
    'is removed by a clear of /entries%s',
    async (filter) => {
      const { call, api, more } = await withTickets();
      const handle = handleOf(await call('list_tickets'));
      const [{ id }] = (await api('GET', '/entries')).entries;
      await api('DELETE', '/entries?server=notes&tool=echo');
      expect(await more({ handle, ...PATH })).not.toHaveProperty('isError');
      await api('DELETE', `/entries${filter.replace('ID', id)}`);
      expect(await more({ handle, ...PATH })).toHaveProperty('isError');
      expect(
        await more({ handle: handleOf(await call('list_tickets')), ...PATH }),
      ).not.toHaveProperty('isError');
    },
  );

  test('is kept apart between private tokens, and from tokens that may not call its tool', async () => {
    const larder = await withTickets();
    const own = await larder.guest('own', { private: true }, '/mcp/notes');
    const limited = await larder.guest(
      'limited',
      { tools: ['echo', 'read_result_page'] },
      '/mcp/notes',
    );
    const [shared, secret] = [
      handleOf(await larder.call('list_tickets')),
      handleOf(await own.call('list_tickets')),
    ];
    expect(secret).not.toBe(shared);
    expect(textOf(await larder.more({ handle: secret }))).toContain('No result has this handle');
    expect(textOf(await larder.more({ handle: shared }, own))).toContain(
      'No result has this handle',
    );
    expect(textOf(await larder.more({ handle: shared }, limited))).toContain(
      'may not call list_tickets',
    );
  });

  test('differs between homes, and its result is encrypted and redacted as an entry is', async () => {
    const secret = 'Dummy-4711-value';
    const result = textResult(tickets(20).map((own) => ({ ...own, password: secret })));
    const [one, other] = [
      await withTickets(),
      await withTickets({ ...ON, security: { redact: true } }),
    ];
    expect(handleOf(await one.call('list_tickets'))).not.toBe(
      handleOf(await other.call('list_tickets')),
    );
    const passwordIn = async ({ call, more }) =>
      textOf(
        await more({ handle: handleOf(await call('answer', { result })), path: '$[0].password' }),
      );
    expect(await passwordIn(one)).toContain(secret);
    expect(await passwordIn(other)).not.toContain(secret);
    const files = readdirSync(one.home).filter((name) => name.startsWith('results.db'));
    expect(files.filter((name) => readFileSync(join(one.home, name)).includes(secret))).toEqual([]);
  });

  test.each([
    ['items[0]', 'not a JSONPath'],
    ['$.items', 'Nothing is at $.items. $ is a list of 20'],
  ])('with the path %s gives a clear error', async (path, message) => {
    const { call, more } = await withTickets();
    const answer = await more({ handle: handleOf(await call('list_tickets')), path });
    expect(answer).toMatchObject({
      isError: true,
      content: [{ text: expect.stringContaining(message) }],
    });
  });
});

describe('a result is only folded', () => {
  const lossOf = (result) => ({
    handle: handleOf(result),
    lacks: ['20 records', ticket(19).comments_url, 'milestone:null'].filter(
      (text) => !textOf(result).includes(text),
    ),
  });
  const NO_LOSS = { handle: undefined, lacks: [] };
  const CAPPED = { shorten: { enabled: true, maxTokens: 400 } };

  test('for a token whose tools leave out read_result_page', async () => {
    const guest = await (
      await withTickets(CAPPED)
    ).guest('guest', { tools: ['list_*'] }, '/mcp/notes');
    expect(lossOf(await guest.call('list_tickets'))).toEqual(NO_LOSS);
  });

  test('where the whole cannot be kept', async () => {
    const { remote, notes } = await notesOnHttp();
    prepare(notes);
    const home = folder({ ...CAPPED, mcpServers: { notes: { url: remote.url } } });
    mkdirSync(join(home, 'results.db'));
    expect(
      lossOf(await (await (await serveInProcess(home)).connect('/mcp/notes')).call('list_tickets')),
    ).toEqual(NO_LOSS);
  });

  test('for a connected client whose own file does not allow read_result_page', async () => {
    const { remote, notes } = await notesOnHttp();
    prepare(notes);
    const { write, larder, start } = computer(CAPPED);
    const entry = { httpUrl: remote.url, includeTools: ['list_tickets'] };
    const path = write('.gemini/settings.json', { mcpServers: { notes: entry } });
    await larder('connect', path, '--yes');
    const file = JSON.parse(readFileSync(path, 'utf8'));
    const { call } = await start(file.mcpServers.notes);
    expect(lossOf(await call('list_tickets'))).toEqual(NO_LOSS);
    file.mcpServers.notes.includeTools.push('read_result_page');
    writeFileSync(path, JSON.stringify(file));
    expect(handleOf(await call('list_tickets'))).toBeDefined();
  });
});

test('with real servers, a JSON file stays as it is, and a graph is folded for a client that checks schemas', async () => {
  const root = folder();
  const path = join(root, 'data');
  writeFileSync(path, textOf(LIST));
  const mcpServers = { fs: filesystemServer(root), memory: memoryServer(folder()) };
  const { client } = await (await serveInProcess(folder({ ...ON, mcpServers }))).connect();
  await expect.poll(async () => (await client.listTools()).tools.length).toBeGreaterThan(25);
  const call = (name, args) => client.callTool({ name, arguments: args });
  expect(isWhole(await call('fs__read_text_file', { path }))).toBe(true);
  const entities = tickets(20).map(({ title }) => ({
    name: title,
    entityType: 'ticket',
    observations: [],
  }));
  await call('memory__create_entities', { entities });
  const graph = await call('memory__read_graph', {});
  expect(textOf(graph)).toContain('All have: {entityType:"ticket",observations:[]}');
  expect(graph).not.toHaveProperty('structuredContent');
});
