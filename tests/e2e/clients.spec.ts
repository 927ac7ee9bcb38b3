import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { expect } from '@playwright/test';
import { guardWithOAuth } from '../fixtures/authorization-server.ts';
import { serveNotes } from '../fixtures/notes-http.ts';
import { Notes } from '../fixtures/notes.ts';
import { clientOn } from '../support/access.ts';
import { notesOnStdio } from '../support/servers.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

test('a client is connected after a look at the diff, makes its first call, and is disconnected', async ({
  page,
  open,
}) => {
  const { goTo, files, variables, api } = await open({});
  const path = join(files, '.cursor/mcp.json');
  const before = JSON.stringify(
    {
      mcpServers: {
        notes: notesOnStdio(),
        '<b>asks</b>': { command: 'x', args: ['${input:key}'] },
      },
    },
    undefined,
    2,
  );
  mkdirSync(join(files, '.cursor'));
  writeFileSync(path, before);
  await goTo('Clients');
  await page.getByRole('button', { name: 'Connect…' }).click();
  const dialog = page.getByRole('dialog');
  await expect(dialog.locator('ins').last()).toContainText('"bridge", "notes"');
  await expect(dialog).toContainText('<b>asks</b> stays as it is: ${input:key}');
  expect(readFileSync(path, 'utf8')).toBe(before);
  await dialog.getByLabel('Also shorten results').check();
  await dialog.getByRole('button', { name: 'Connect' }).click();
  await expect(page.getByText('1 through Larder')).toBeVisible();
  await expect(page.getByRole('region', { name: 'First call' })).toContainText(
    'Restart the client',
  );
  expect((await api('GET', '/settings')).shorten.enabled).toBe(true);

  const entry = JSON.parse(readFileSync(path, 'utf8')).mcpServers.notes;
  const transport = new StdioClientTransport({
    ...entry,
    env: { ...variables, ...entry.env },
    cwd: files,
    stderr: 'ignore',
  });
  const { status, client } = await clientOn(transport, '1.x', () => {});
  expect(await status('echo')).toBe('miss');
  await client.close();
  await expect(page.getByRole('region', { name: 'First call' })).toContainText('test called echo');
  await goTo('Activity', 'Sessions');
  await expect(page.getByRole('row', { name: /^test/ })).toContainText(files);

  await goTo('Clients');
  await page.getByRole('button', { name: 'Undo…' }).click();
  await expect(dialog).toContainText('These leave Larder: notes');
  await dialog.getByRole('button', { name: 'Undo' }).click();
  await expect(page.getByText('1 through Larder')).toBeHidden();
  expect(readFileSync(path, 'utf8')).toBe(before);
});

test('a pasted snippet adds its server, one of whose tools is then hidden', async ({
  page,
  open,
}) => {
  const { goTo, raw } = await open({});
  await goTo('Servers');
  await page.getByRole('button', { name: 'Add server' }).click();
  await page.getByRole('button', { name: 'Paste a snippet' }).click();
  const add = async (snippet) => {
    await page.getByLabel('Snippet').fill(snippet);
    await page.getByRole('button', { name: 'Add', exact: true }).click();
  };
  await add('{\n"notes": {"command" }');
  await expect(page.getByRole('alert')).toContainText('line 2');
  await add(`"notes": ${JSON.stringify(notesOnStdio())},`);
  await expect(page.getByRole('listitem', { name: 'notes' })).toContainText('running');

  await goTo('Operations');
  await page.getByRole('button', { name: 'notes / set_note' }).click();
  await page.getByLabel('Hide from clients').click();
  await expect(page.getByLabel('Hide from clients')).toBeChecked();
  expect(JSON.stringify(await raw('tools/list'))).not.toContain('notes__set_note');
});

test('a server is signed in to in the browser, and its open breaker is shown and reset', async ({
  page,
  context,
  open,
}) => {
  const remote = await serveNotes(new Notes(), 'legacy');
  guardWithOAuth(remote);
  const { goTo, call, status } = await open({
    mcpServers: { notes: { url: remote.url, retries: 0, breaker: { failures: 1 } } },
  });
  await goTo('Servers');
  const row = page.getByRole('listitem', { name: 'notes' });
  const [tab] = await Promise.all([
    context.waitForEvent('page'),
    row.getByRole('button', { name: 'Sign in' }).click(),
  ]);
  await expect(tab.getByText('Larder is signed in to notes')).toBeVisible();
  await expect(row).toContainText('running');

  const { intercept } = remote;
  remote.intercept = () => new Response('', { status: 503 });
  await expect(call('notes__echo')).rejects.toThrow('503');
  await expect(row).toContainText('breaker open');
  remote.intercept = intercept;
  await row.getByRole('button', { name: 'Reset breaker' }).click();
  await expect(row).not.toContainText('breaker');
  expect(await status('notes__echo')).toBe('miss');
  remote.close();
});

test('every client is disconnected at once', async ({ page, open }) => {
  const { goTo, files, api } = await open({});
  const before = JSON.stringify({ mcpServers: { notes: notesOnStdio() } });
  const paths = ['.cursor/mcp.json', '.gemini/settings.json'].map((name) => join(files, name));
  for (const path of paths) {
    mkdirSync(dirname(path));
    writeFileSync(path, before);
    const { digest } = await api('POST', '/clients/connect', { path });
    await api('POST', '/clients/connect', { path, digest });
  }
  await goTo('Clients');
  await page.getByRole('button', { name: 'Disconnect all…' }).click();
  await expect(page.getByRole('dialog').getByRole('listitem')).toHaveCount(2);
  await page.getByRole('dialog').getByRole('button', { name: 'Disconnect all' }).click();
  await expect(page.getByRole('button', { name: 'Disconnect all…' })).toBeHidden();
  expect(paths.map((path) => readFileSync(path, 'utf8'))).toEqual([before, before]);
});
