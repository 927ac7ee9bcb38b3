import { describe, expect, test } from 'vitest';
import { presetFor, PRESETS } from '../../app/config/presets/presets.ts';
import { configSchema } from '../../app/config/schema.ts';
import { resolve } from '../../app/policy/resolve.ts';
import { planTool } from '../../app/policy/plan.ts';
import { matchesGlob } from '../../app/text/patterns.ts';
import { uncoveredTools } from '../../scripts/presets/coverage.ts';
import { filesystemServer, memoryServer } from '../../scripts/sample-home.ts';
import { folder, serve, withNotes } from '../support/larder.ts';
import { dbhubOn } from '../support/servers.ts';
import known from '../fixtures/tool-names.json' with { type: 'json' };

const READS_MARKED_AS_WRITES = ['API-post-search', 'API-query-data-source', 'execute_sql'];
const globsOf = (name) =>
  PRESETS.find((preset) => preset.name === name).rules.flatMap(({ tools }) => tools);
const unmatched = (preset, names) =>
  globsOf(preset).filter((glob) => !names.some((name) => matchesGlob(glob, name)));

test('the running filesystem, memory and dbhub servers each get their preset, which names only their tools', async () => {
  const files = folder();
  const mcpServers = { a: filesystemServer(files), b: memoryServer(files), c: dbhubOn(files) };
  const larder = await serve(folder({ mcpServers }));
  for (const [server, preset] of Object.entries({ a: 'filesystem', b: 'memory', c: 'dbhub' })) {
    const { tools } = await (await larder.connect(`/mcp/${server}`)).raw('tools/list');
    expect((await larder.server(server)).preset).toBe(preset);
    expect(
      unmatched(
        preset,
        tools.map(({ name }) => name),
      ),
    ).toEqual([]);
  }
  expect((await larder.operation('open_nodes')).why).toBe('The memory preset');
});

describe('against the recorded tool names', () => {
  const toolsOf = (list) =>
    Object.entries({ readOnly: true, writing: false, unannotated: undefined }).flatMap(
      ([group, readOnlyHint]) =>
        list[group]?.split(' ').map((name) => ({ name, annotations: { readOnlyHint } })) ?? [],
    );
  const presetOf = (list) => presetFor({ info: { name: list.server }, tools: toolsOf(list) });
  const named = (server) => PRESETS.find(({ servers }) => servers.includes(server));
  const kindOf = (server, tool, args = {}) =>
    resolve(planTool(configSchema.parse({}), 'any', tool, { preset: named(server) }), args).kind;

  test.each([...new Set(known.map(({ preset }) => preset))])(
    'the %s preset names only real tools',
    (preset) => {
      const lists = known.filter((list) => list.preset === preset);
      for (const list of lists) expect(presetOf(list).name).toBe(preset);
      expect(
        unmatched(
          preset,
          lists.flatMap(toolsOf).map(({ name }) => name),
        ),
      ).toEqual([]);
    },
  );

  test('each of 30 or more presets gives a kind to every tool that its running server listed', () => {
    const running = known.filter((list) => list.package);
    expect(new Set(running.map(({ preset }) => preset))).toEqual(
      new Set(PRESETS.map(({ name }) => name)),
    );
    expect(PRESETS.length).toBeGreaterThanOrEqual(30);
    expect(running.flatMap((list) => uncoveredTools(presetOf(list), toolsOf(list)))).toEqual([]);
    expect(uncoveredTools(named('mcp-git'), [{ name: 'git_log' }, { name: 'git_new' }])).toEqual([
      'git_new',
    ]);
  });

  test('a server that shares a preset’s name but not its tools does not get it', () => {
    const tools = 'conversations_history conversations_add_message slack_get_users'.split(' ');
    const other = { info: { name: 'Slack MCP Server' }, tools: tools.map((name) => ({ name })) };
    expect(presetFor(other)).toBeUndefined();
    expect(presetFor(other, 'slack').name).toBe('slack');
  });

  test('no tool that acts stops being a write', () => {
    const acting = known.flatMap((list) =>
      toolsOf(list)
        .filter(
          ({ name, annotations }) =>
            (annotations.readOnlyHint === false && !READS_MARKED_AS_WRITES.includes(name)) ||
            /^(create|update|add|merge|push|fork)_/.test(name),
        )
        .map((tool) => kindOf(list.server, tool)),
    );
    expect(new Set(acting)).toEqual(new Set(['write']));
  });

  test.each([
    ['mcp-git', 'git_log', {}, 'read'],
    ['mcp-git', 'git_diff_unstaged', {}, 'pass'],
    ['mcp-fetch', 'fetch', {}, 'read'],
    ['mcp-time', 'convert_time', {}, 'pass'],
    ['github-mcp-server', 'get_issue', {}, 'read'],
    ['github-mcp-server', 'pull_request_read', { method: 'get_diff' }, 'read'],
    ['github-mcp-server', 'pull_request_read', { method: 'get_check_runs' }, 'pass'],
    ['Context7', 'query-docs', {}, 'read'],
    ['mcp-fetch', 'fetch', { url: 'http://localhost:3000/' }, 'pass'],
    ['Notion API', 'API-post-search', {}, 'read'],
    ['Notion API', 'API-post-page', {}, 'write'],
    ['kubernetes', 'kubectl_context', { operation: 'set' }, 'write'],
    ['kubernetes', 'kubectl_context', { operation: 'list' }, 'pass'],
    ['kubernetes', 'kubectl_get', {}, 'pass'],
    ['chrome_devtools', 'select_page', {}, 'write'],
    ['chrome_devtools', 'list_pages', {}, 'pass'],
    ['desktop-commander', 'start_search', {}, 'write'],
    ['desktop-commander', 'get_more_search_results', {}, 'pass'],
    ['zereight-gitlab-mcp-server', 'download_attachment', {}, 'write'],
    ['zereight-gitlab-mcp-server', 'get_pipeline', {}, 'pass'],
    ['zereight-gitlab-mcp-server', 'get_issue', {}, 'read'],
    ['sequential-thinking-server', 'sequentialthinking', {}, 'write'],
    ['Task Master MCP Server', 'next_task', {}, 'pass'],
    ['@cyanheads/git-mcp-server', 'git_diff', {}, 'pass'],
    ['Playwright', 'browser_snapshot', { save_to: '/tmp/page.md' }, 'write'],
  ])('%s %s with %j is a %s', (server, name, args, kind) => {
    const tool = known
      .filter((list) => list.server === server)
      .flatMap(toolsOf)
      .find((own) => own.name === name);
    expect(kindOf(server, tool, args)).toBe(kind);
  });

  test('nothing of Playwright is cached', () => {
    const tools = toolsOf(known.find(({ preset }) => preset === 'playwright'));
    expect(tools.map((tool) => kindOf('Playwright', tool))).not.toContain('read');
  });

  test('a preset does not make a read of what its server says writes', () => {
    expect(kindOf('mcp-fetch', { name: 'fetch', annotations: { readOnlyHint: false } })).toBe(
      'write',
    );
  });
});

test.each([
  [{}, [], 'read'],
  [{ preset: false }, [], 'write'],
  [{}, [{ tool: 'fetch', kind: 'pass' }], 'pass'],
])('a server with %j and the rules %j has a fetch that is a %s', async (server, rules, kind) => {
  const { operation } = await withNotes({
    server,
    rules,
    prepare(notes) {
      notes.name = 'mcp-fetch';
      notes.define('fetch', () => ({ content: [] }));
    },
  });
  expect((await operation('fetch')).kind).toBe(kind);
});
