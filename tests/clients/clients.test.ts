import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { textsIn } from '../../app/text/json.ts';
import { filesystemServer } from '../../scripts/sample-home.ts';
import { writeConfig } from '../support/access.ts';
import { computer, holderOf, LARDER } from '../support/command.ts';
import { isRunning, notesOnHttp } from '../support/larder.ts';
import { textResult, tickets } from '../support/records.ts';
import { notesOnStdio } from '../support/servers.ts';
import { scriptedModel } from './scripted-model.ts';

const notes = notesOnStdio();
const fs = filesystemServer('.');
const tomlOf = ({ command, args }) =>
  `command = ${JSON.stringify(command)}\nargs = ${JSON.stringify(args)}`;

function claudeCode(model, servers) {
  return {
    words: ['claude', '-p', 'go', '--allowedTools', ...servers.map((name) => `mcp__${name}`)],
    env: {
      ANTHROPIC_BASE_URL: model,
      ANTHROPIC_API_KEY: 'dummy',
      CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1',
      DISABLE_AUTOUPDATER: '1',
      MCP_TIMEOUT: '90000',
    },
  };
}

/** Runs a command in the project `shop` of that computer. */
function runIn({ user, env }, [command, ...args], own) {
  const cwd = join(user, 'shop');
  const running = promisify(execFile)(command, args, { cwd, env: { ...env, ...own, PWD: cwd } });
  running.child.stdin.end();
  return running;
}

/** Each sets up the same three servers, in the way that its own users would. */
const CLIENTS = {
  codex({ write, user }, model, wiki) {
    const approved = 'default_tools_approval_mode = "approve"';
    write('shop/.codex/config.toml', '[mcp_servers.notes.env]\nMY_DB = "staging"\n');
    write(
      '.codex/config.toml',
      `model = "scripted"
model_provider = "scripted"
check_for_update_on_startup = false
mcp_optional_startup_grace_ms = 0
analytics.enabled = false
feedback.enabled = false
[model_providers.scripted]
name = "scripted"
base_url = "${model}"
env_key = "DUMMY_KEY"
wire_api = "responses"
[projects.${JSON.stringify(join(user, 'shop'))}]
trust_level = "trusted"
[mcp_servers.notes]
${tomlOf(notes)}
${approved}
env_vars = ["MY_TOKEN"]
disabled_tools = ["crash"]
[mcp_servers.notes.env]
MY_DB = "production"
[mcp_servers.fs]
${tomlOf(fs)}
${approved}
[mcp_servers.wiki]
url = "${wiki}"
bearer_token_env_var = "MY_TOKEN"
${approved}
`,
    );
    return {
      words: ['codex', 'exec', '--skip-git-repo-check', '-s', 'read-only', 'go'],
      env: { DUMMY_KEY: 'dummy' },
    };
  },
  gemini({ write }, model, wiki) {
    write('.gemini/settings.json', {
      security: { auth: { selectedType: 'gemini-api-key' } },
      general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
      privacy: { usageStatisticsEnabled: false },
      telemetry: { enabled: false },
      // It lists its own skills to the model in whichever order they were loaded.
      skills: { enabled: false },
      mcpServers: { fs, wiki: { httpUrl: wiki, headers: { Authorization: 'Bearer $MY_TOKEN' } } },
    });
    write('shop/.gemini/settings.json', {
      mcpServers: {
        notes: {
          ...notes,
          env: { MY_TOKEN: '$MY_TOKEN', MY_DB: 'staging' },
          excludeTools: ['crash'],
        },
      },
    });
    return {
      words: ['gemini', '-m', 'gemini-2.5-flash', '--yolo', '-p', 'go'],
      env: {
        GOOGLE_GEMINI_BASE_URL: model,
        GEMINI_API_KEY: 'dummy',
        GEMINI_CLI_TRUST_WORKSPACE: 'true',
      },
    };
  },
  'claude-code'({ write }, model, wiki) {
    write('.claude.json', {
      hasCompletedOnboarding: true,
      mcpServers: {
        notes: { ...notes, env: { MY_DB: 'staging' } },
        fs,
        wiki: { type: 'http', url: wiki, headers: { Authorization: 'Bearer ${MY_TOKEN}' } },
      },
    });
    return claudeCode(model, ['notes', 'fs', 'wiki']);
  },
  copilot({ write }, model, wiki) {
    const local = (entry) => ({ type: 'local', tools: ['*'], ...entry });
    write('.copilot/mcp-config.json', {
      mcpServers: {
        notes: local({ ...notes, env: { MY_TOKEN: '${MY_TOKEN}', MY_DB: 'staging' } }),
        fs: local(fs),
        wiki: {
          type: 'http',
          tools: ['*'],
          url: wiki,
          headers: { Authorization: 'Bearer ${MY_TOKEN}' },
        },
      },
    });
    return {
      words: [
        'copilot',
        '-p',
        'go',
        ...['notes', 'fs', 'wiki'].flatMap((name) => ['--allow-tool', name]),
      ],
      env: {
        COPILOT_OFFLINE: 'true',
        COPILOT_PROVIDER_BASE_URL: model,
        COPILOT_PROVIDER_API_KEY: 'dummy',
        COPILOT_MODEL: 'gpt-4.1',
        COPILOT_AUTO_UPDATE: 'false',
      },
    };
  },
  opencode({ write }, model, wiki) {
    const local = ({ command, args }) => ({ type: 'local', command: [command, ...args] });
    write('.config/opencode/opencode.json', {
      model: 'scripted/scripted',
      provider: {
        scripted: {
          npm: '@ai-sdk/openai-compatible',
          options: { baseURL: model, apiKey: 'dummy' },
          models: { scripted: {} },
        },
      },
      mcp: {
        notes: { ...local(notes), environment: { MY_DB: '{env:STAGE}' } },
        fs: local(fs),
        wiki: { type: 'remote', url: wiki, headers: { Authorization: 'Bearer {env:MY_TOKEN}' } },
      },
    });
    const off = ['AUTOUPDATE', 'MODELS_FETCH', 'DEFAULT_PLUGINS', 'LSP_DOWNLOAD'].map((name) => [
      `OPENCODE_DISABLE_${name}`,
      'true',
    ]);
    return {
      words: ['opencode', 'run', 'go'],
      env: { ...Object.fromEntries(off), STAGE: 'staging' },
    };
  },
};

const CALLS = [
  ...['MY_TOKEN', 'MY_DB', 'AWS_PROFILE', 'PATH', 'cwd'].map((name) => [
    'notes',
    'environment',
    { name },
  ]),
  ['fs', 'list_allowed_directories', {}],
  ['wiki', 'get_note', { id: 'a' }],
  ['wiki', 'get_note', { id: 'a' }],
  ['wiki', 'set_note', { id: 'a', value: 'new' }],
  ['wiki', 'get_note', { id: 'a' }],
  ['notes', 'refuse', {}],
].map(([server, tool, args]) => ({ server, tool, args }));

test.each(Object.keys(CLIENTS))(
  'the model of %s sees the same directly and connected',
  async (client) => {
    const machine = computer();
    const { notes: wiki, remote } = await notesOnHttp();
    remote.intercept = ({ headers }) =>
      headers.get('authorization') === 'Bearer t0ken'
        ? undefined
        : new Response('', { status: 403 });
    const model = await scriptedModel(CALLS);
    machine.write('shop/README', '');
    const { words, env } = CLIENTS[client](machine, model.url, remote.url);
    async function conversation() {
      wiki.values.clear();
      wiki.calls.length = 0;
      await runIn(machine, words, { ...env, MY_TOKEN: 't0ken', AWS_PROFILE: 'shop' });
      // Codex tells the model how long each call took, and has a folder of each run on the PATH.
      return JSON.parse(JSON.stringify(model.seen).replace(/Wall time: [\d.]+|codex-arg0\w+/g, ''));
    }

    const direct = await conversation();
    expect(direct.results.map((result) => JSON.stringify(result))).toMatchObject({
      length: CALLS.length,
      0: expect.stringContaining('t0ken'),
      1: expect.stringContaining('staging'),
      9: expect.stringContaining('new'),
    });
    const { stdout } = await runIn(machine, [process.execPath, LARDER, 'connect', client, '--yes']);
    expect(stdout.match(/: added/g)).toHaveLength(3);
    expect(await conversation()).toEqual(direct);
    expect(wiki.count('get_note')).toBe(2);
    expect(isRunning(holderOf(machine.home).pid)).toBe(true);
  },
);

test.each(Object.keys(CLIENTS))(
  'with shortening on, the requests of %s shrink by what Larder reports',
  async (client) => {
    const machine = computer();
    const { notes: wiki, remote } = await notesOnHttp();
    // Small enough that no client cuts it short, and minified, as Copilot CLI would do that by itself.
    wiki.define('list_tickets', ({ count }) =>
      textResult(JSON.stringify({ items: tickets(count) })),
    );
    const model = await scriptedModel(
      [12, 8, 16].map((count) => ({ server: 'wiki', tool: 'list_tickets', args: { count } })),
    );
    machine.write('shop/README', '');
    const { words, env } = CLIENTS[client](machine, model.url, remote.url);
    async function tokensOfResults() {
      await runIn(machine, words, { ...env, MY_TOKEN: 't0ken' });
      expect(model.seen.results).toHaveLength(3);
      return textsIn(model.seen.results).reduce((sum, text) => sum + tokensIn(text), 0);
    }

    const direct = await tokensOfResults();
    writeConfig(machine.home, { port: 0, shorten: { enabled: true } });
    await runIn(machine, [process.execPath, LARDER, 'connect', client, '--yes']);
    const shrunk = direct - (await tokensOfResults());
    const { tokensSaved } = await machine.json('status');
    console.log(
      `${client}: ${direct} tokens of results shrank by ${shrunk}, and Larder reports ${tokensSaved}`,
    );
    expect(Math.abs(shrunk / tokensSaved - 1)).toBeLessThan(0.05);
    expect(shrunk / direct).toBeGreaterThan(0.5);
  },
);

test('the second of two Claude Code sessions hits the first one’s reads, and no server is left', async () => {
  const machine = computer();
  const path = machine.write('shop/README', 'Sells honey');
  const model = await scriptedModel([
    { server: 'fs', tool: 'list_allowed_directories', args: {} },
    { server: 'fs', tool: 'read_text_file', args: { path } },
  ]);
  // The folder in its arguments tells this server's processes from any other.
  machine.write('.claude.json', {
    hasCompletedOnboarding: true,
    mcpServers: { fs: filesystemServer(machine.user) },
  });
  const { words, env } = claudeCode(model.url, ['fs']);
  const session = () => runIn(machine, words, env).then(() => model.seen);
  const servers = () =>
    execFileSync('ps', ['-axww', '-o', 'args'], { encoding: 'utf8' })
      .split('\n')
      .filter((line) => line.includes('server-filesystem') && line.includes(machine.user));

  const direct = await session();
  expect(JSON.stringify(direct.results)).toContain('Sells honey');
  await runIn(machine, [process.execPath, LARDER, 'connect', 'claude-code', '--yes']);
  expect(await session()).toEqual(direct);
  expect(await machine.json('status')).toMatchObject({ hits: 0, misses: 2 });
  expect(await session()).toEqual(direct);
  expect(await machine.json('status')).toMatchObject({ hits: 2, misses: 2 });
  await expect.poll(servers, { timeout: 5000 }).toEqual([]);
});
