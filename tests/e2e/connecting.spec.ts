import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from '@playwright/test';
import { notesOnStdio } from '../support/servers.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

function write(path, mcpServers) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, JSON.stringify({ mcpServers }, undefined, 2));
  return path;
}
const serversIn = (path) => JSON.parse(readFileSync(path, 'utf8')).mcpServers;
const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();

test('a server that fails stays with its client, and one that needs the client waits', async ({
  page,
  open,
}) => {
  const { goTo, files } = await open({});
  const wiki = { ...notesOnStdio(), env: { WIKI_TOKEN: '${env:WIKI_TOKEN}' } };
  const gone = { command: 'no-such-program' };
  const path = write(join(files, '.cursor/mcp.json'), { wiki, gone });
  const dialog = page.getByRole('dialog');
  await goTo('Clients');
  await press(page, 'Connect…');
  await press(dialog, 'Connect');
  await expect(dialog).toContainText('gone stays as it was: it does not work through Larder');
  expect(serversIn(path).gone).toEqual(gone);
  await page.keyboard.press('Escape');

  await goTo('Servers');
  const row = page.getByRole('listitem', { name: 'wiki' });
  await expect(row).toContainText('It waits for Cursor');
  await expect(row.getByRole('button', { name: 'Start' })).toBeDisabled();
  await press(row, 'Disable');
  await expect(dialog).toContainText('Cursor will lose its tools');
  await press(dialog, 'Disable server');
  await goTo('Clients');
  await expect(page.getByText('The client cannot use wiki')).toBeVisible();
  await goTo('Servers');
  await press(row, 'Remove');
  await expect(dialog).toContainText('Cursor will get the earlier entry back');
  await press(dialog, 'Remove server');
  await expect.poll(() => serversIn(path)).toEqual({ wiki, gone });
});

test('a conflict, an entry that was put back and a deleted file are shown', async ({
  page,
  open,
}) => {
  const { goTo, files } = await open({});
  const notes = { ...notesOnStdio(), env: { REGION: 'south' } };
  const path = write(join(files, '.config/Claude/claude_desktop_config.json'), { notes });
  const dialog = page.getByRole('dialog');
  await goTo('Clients');
  await press(page, 'Connect…');
  await expect(dialog).toContainText('Quit Claude Desktop first');
  await press(dialog, 'Connect');
  await expect(page.getByText('1 through Larder')).toBeVisible();

  write(path, { notes: { ...serversIn(path).notes, env: { REGION: 'north' } } });
  await press(page, 'Undo…');
  await expect(dialog).toContainText('Conflict: notes: REGION has another value');
  write(path, { notes });
  await press(dialog, 'Cancel');
  await expect(page.getByText('The client starts notes itself again')).toBeVisible();
  rmSync(path);
  await press(page, 'Look again');
  await press(page, 'Forget…');
  await press(dialog, 'Forget');
  await expect(page.getByRole('listitem', { name: path })).toBeHidden();
});

test('other caches are replaced when connecting and when pasting', async ({ page, open }) => {
  const { goTo, files, api } = await open({});
  const args = [join(files, 'mcp-cache/build/index.js')];
  const memory = { command: 'node', args, env: { DEFAULT_TTL: '7200' } };
  const path = write(join(files, '.cursor/mcp.json'), { memory });
  const dialog = page.getByRole('dialog');
  await goTo('Clients');
  await press(page, 'Connect…');
  await dialog.getByLabel('Also add @admin').check();
  await expect(dialog).toContainText('will be replaced by @store and @admin');
  await expect(dialog).toContainText('store.defaultTtl = 7200');
  await press(dialog, 'Connect');
  await expect(page.getByText('2 through Larder')).toBeVisible();
  expect(Object.keys(serversIn(path))).toEqual(['memory', 'memory-admin']);

  await goTo('Servers');
  await page.getByRole('button', { name: 'Add server' }).click();
  await press(page, 'Paste a snippet');
  await page
    .getByLabel('Snippet')
    .fill('{"command": "semantic-cache-mcp", "env": {"MAX_CACHE_ENTRIES": "99"}}');
  await press(dialog, 'Add');
  await dialog.getByLabel('Replace semantic-cache-mcp').check();
  await press(dialog, 'Add');
  await expect(dialog).toContainText('was replaced by @files');
  expect([await api('GET', '/settings'), await api('GET', '/servers')]).toMatchObject([
    { store: { defaultTtl: 7200 }, files: { maxFiles: 99 } },
    { servers: [] },
  ]);
});
