import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { tokensIn } from '../../app/telemetry/tokens/token-count.ts';
import { readConfig, statusOf, textOf, writeConfig } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { startPostgres } from '../support/postgres.ts';

const throughUvx = (...words) => ({ command: 'uvx', args: ['--offline', ...words] });

/** Starts a server twice: directly, and from the entry that `connect` makes of it. */
async function bothWays(entry) {
  const machine = computer();
  const path = machine.write('.cursor/mcp.json', { mcpServers: { server: entry } });
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([key]) => key.startsWith('UV_')),
  );
  Object.assign(machine.env, env);
  await machine.larder('connect', 'cursor', '--yes');
  const direct = await machine.start(entry);
  const connected = await machine.start(JSON.parse(readFileSync(path, 'utf8')).mcpServers.server);
  expect((await connected.raw('tools/list')).tools).toEqual((await direct.raw('tools/list')).tools);
  async function same(tool, args) {
    const result = await connected.call(tool, args);
    expect(textOf(result)).toBe(textOf(await direct.call(tool, args)));
    return `${statusOf(result)} ${textOf(result)}`;
  }
  return { ...machine, same, direct, connected };
}

test('git shows a file that was saved behind Larder’s back', async () => {
  const { same, write, user } = await bothWays(throughUvx('mcp-server-git'));
  const repo = { repo_path: join(user, 'repo') };
  execFileSync('git', ['init', '-q', repo.repo_path]);
  await same('git_status', repo);
  write('repo/new.txt', 'text');
  expect(await same('git_status', repo)).toContain('new.txt');
});

test('fetch reads a page on this computer anew each time', async () => {
  const { same } = await bothWays(throughUvx('mcp-server-fetch', '--allow-private-ips'));
  let page = 'first';
  const site = createServer((_request, response) => response.end(page));
  await once(site.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => site.close().closeAllConnections());
  const args = { url: `http://127.0.0.1:${site.address().port}/`, raw: true };
  expect(await same('fetch', args)).toContain('first');
  page = 'second';
  expect(await same('fetch', args)).toContain('second');
});

test('time converts as it does directly', async () => {
  const { same } = await bothWays(throughUvx('mcp-server-time'));
  const args = { source_timezone: 'UTC', time: '12:00', target_timezone: 'Asia/Tokyo' };
  expect(await same('convert_time', args)).toContain('21:00');
});

const SHOP = `
  CREATE TABLE customers AS SELECT n AS id, 'Customer ' || n AS name, 'c' || n || '@shop.test' AS email,
    (ARRAY['DE', 'FR', 'JP'])[1 + n % 3] AS country, n % 4 = 0 AS is_business, date '2025-01-01' + n AS joined_on
  FROM generate_series(1, 40) n;
  CREATE TABLE orders AS SELECT n AS id, 1 + n * 7 % 40 AS customer_id, (n * 13.37)::numeric(10, 2) AS total,
    (ARRAY['open', 'paid', 'shipped'])[1 + n % 3] AS status, timestamp '2026-01-01' + n * interval '97 min' AS placed_at,
    CASE WHEN n % 9 = 0 THEN 'Leave it at the door, it''s safe' END AS note
  FROM generate_series(1, 200) n`;

// postgres-mcp needs a newer Python than CI has. Set POSTGRES_MCP to the path of an installed one.
test.runIf(process.env.POSTGRES_MCP)(
  'the rows of postgres-mcp cost 45% fewer tokens when shortened, with every value in place',
  async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.stop());
    const { url } = await postgres.database(SHOP);
    const { home, direct, connected } = await bothWays({
      command: process.env.POSTGRES_MCP,
      args: [url],
    });
    writeConfig(home, { ...readConfig(home), shorten: { enabled: true } });
    await expect
      .poll(async () => (await connected.raw('tools/list')).tools.map(({ name }) => name))
      .toContain('read_result_page');

    const calls = [
      ['list_objects', { schema_name: 'public' }],
      ['get_object_details', { schema_name: 'public', object_name: 'orders' }],
      ...[
        'SELECT * FROM customers',
        'SELECT status, count(*), sum(total) FROM orders GROUP BY 1 ORDER BY 1',
        'SELECT name, country, sum(total) FROM orders JOIN customers c ON c.id = customer_id GROUP BY 1, 2 ORDER BY 3 DESC LIMIT 10',
        'SELECT * FROM orders ORDER BY id LIMIT 50',
      ].map((sql) => ['execute_sql', { sql }]),
    ];
    const [whole, short] = [[], []];
    for (const call of calls) {
      whole.push(textOf(await direct.call(...call)));
      short.push(textOf(await connected.call(...call)));
    }
    const saved = 1 - tokensIn(short.join('\n')) / tokensIn(whole.join('\n'));
    console.log(
      `postgres-mcp: ${(100 * saved).toFixed(1)}% of ${tokensIn(whole.join('\n'))} tokens saved`,
    );
    expect(saved).toBeGreaterThan(0.45);
    expect(short.at(-1)).toContain('9\t24\t120.33\topen\t2026-01-01T14:33');
  },
);
