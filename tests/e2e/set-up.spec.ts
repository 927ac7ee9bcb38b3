import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect } from '@playwright/test';
import { memoryServer } from '../../scripts/sample-home.ts';
import { readConfig, writeConfig } from '../support/access.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

test('a first run leads from no servers to a hit, and on to a client’s first call', async ({
  page,
  open,
  context,
}) => {
  const { home, running, connect } = await open({});
  const { command, args, env } = memoryServer(home);
  await page.getByRole('button', { name: 'Add your server' }).click();
  await page.getByLabel('Name', { exact: true }).fill('memory');
  await page.getByLabel('Command', { exact: true }).fill(command);
  await page.getByLabel('Arguments', { exact: true }).fill(args.join('\n'));
  await page.getByLabel('Environment').fill('no equals sign');
  await page.getByRole('button', { name: 'Add', exact: true }).click();
  await expect(page.getByRole('alert')).toContainText('Environment, line 1');
  await page.getByLabel('Environment').fill(`MEMORY_FILE_PATH=${env.MEMORY_FILE_PATH}`);
  await page.getByRole('button', { name: 'Add', exact: true }).click();

  await page.getByRole('button', { name: 'Call read_graph twice' }).click();
  await expect(page.locator('.steps .badge')).toHaveText(['miss', 'hit']);
  expect(readConfig(home).mcpServers).toEqual({ memory: { command, args, env } });

  await context.grantPermissions(['clipboard-read', 'clipboard-write']);
  await page.getByRole('button', { name: 'Make a token for Claude Code' }).click();
  await page.getByRole('button', { name: /^Copy/ }).click();
  await expect(page.getByText('Copied')).toBeVisible();
  const snippet = JSON.parse(await page.evaluate(() => navigator.clipboard.readText()));
  expect(snippet.mcpServers.larder).toEqual({
    type: 'http',
    url: `${running.url}/mcp`,
    headers: { Authorization: expect.not.stringContaining(running.token) },
  });
  const { headers } = snippet.mcpServers.larder;
  expect((await fetch(`${running.url}/api/stats`, { headers })).status).toBe(403);
  // The guide's own calls are not the client's, so it is still there after a reload.
  await page.reload();
  await expect(page.getByText('Waiting for its call')).toBeVisible();
  const { status } = await connect('/mcp', '1.x', {}, headers.Authorization.split(' ')[1]);
  expect(await status('memory__read_graph')).toBe('hit');
  await expect(page.getByLabel('Done')).toHaveCount(4);
  await page.getByRole('link', { name: 'See what it was told' }).click();
  await expect(page.getByRole('region', { name: 'Result' })).toContainText('entities: []');
  expect((await page.content()) + page.url()).not.toContain(running.token);
});

test('a failing server shows why, and can be edited, disabled, restarted and removed', async ({
  page,
  open,
}) => {
  const env = { KEY: 'two\nlines' };
  const { goTo, home, server, api } = await open({
    mcpServers: {
      broken: { command: process.execPath, args: ['-e', 'throw new Error("No API key")'], env },
    },
  });
  await goTo('Servers');
  const row = page.getByRole('listitem', { name: 'broken' });
  const press = (name) => row.getByRole('button', { name, exact: true }).click();
  await expect(row).toContainText('It exited with code 1');
  await expect(row.locator('.failure')).toContainText('Error: No API key');

  await press('Edit');
  await page.getByLabel('Arguments', { exact: true }).fill(memoryServer(home).args[0]);
  await page.getByRole('button', { name: 'Save' }).click();
  await expect(row).toContainText('running');
  expect((await api('POST', '/servers/broken/reveal')).config.env).toEqual(env);

  const { pid } = await server('broken');
  await press('Restart');
  await expect(page.getByText('Restarted broken')).toBeVisible();
  expect((await server('broken')).pid).not.toBe(pid);
  await row.getByRole('button', { name: /^broken/ }).click();
  await expect(page.getByRole('region', { name: 'Output (stderr)' })).toContainText(
    'running on stdio',
  );
  await page.keyboard.press('Escape');

  await press('Disable');
  await expect(row.locator('.badge')).toHaveText('disabled');
  await press('Remove');
  await page.getByRole('button', { name: 'Remove server' }).click();
  await expect(page.getByText('No servers yet')).toBeVisible();
});

test('settings apply, and the page follows a new port', async ({ page, open }) => {
  const { goTo, home } = await open({ port: 0 }, []);
  const spare = createServer().listen(0, '127.0.0.1');
  await once(spare, 'listening');
  const { port } = spare.address();
  await goTo('Settings');
  await page.getByLabel('Default TTL').fill('120');
  await page.getByLabel('Port').fill(String(port));
  await page.getByRole('button', { name: 'Save settings' }).click();
  await expect(page.getByRole('alert')).toContainText('in use by another program');

  await once(spare.close(), 'close');
  await page.getByRole('button', { name: 'Save settings' }).click();
  await expect(page).toHaveURL(`http://127.0.0.1:${port}/#/settings`);
  await expect(page.getByLabel('Default TTL')).toHaveValue('120');
  expect(readConfig(home)).toMatchObject({ port, cache: { defaultTtl: 120 } });
});

test('a broken config.json and a stopped service each get a banner', async ({ page, open }) => {
  const { home, running } = await open({});
  writeConfig(home, '{\n"port": }');
  await expect(page.getByRole('alert')).toContainText('line 2');
  await running.stop();
  await expect(page.getByRole('alert')).toContainText('Larder does not answer');
});

test('without the link, the token signs in', async ({ context, open }) => {
  const { running } = await open({});
  const page = await context.newPage();
  await page.goto(running.url);
  for (const [token, outcome] of [
    ['wrong', 'That is not this Larder’s token'],
    [` ${running.token} `, 'Get your first hit'],
  ]) {
    await page.getByLabel('Token').fill(token);
    await page.keyboard.press('Enter');
    await expect(page.getByText(outcome)).toBeVisible();
  }
});
