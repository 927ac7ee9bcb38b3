import { expect } from '@playwright/test';
import { notesOnStdio } from '../support/servers.ts';
import { sampleFolders } from '../../scripts/sample-home.ts';
import { join } from 'node:path';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

test('the Overview offers prefetching, and the Prefetch tab switches a pattern off', async ({
  page,
  open,
}) => {
  const { api, call, files, goTo } = await open();
  await api('PUT', '/settings', { prefetch: { minLatencyMs: 0 } });
  for (const [path, name] of sampleFolders(files)) {
    await call('filesystem__list_directory', { path });
    await call('filesystem__read_text_file', { path: join(path, name) });
  }
  await expect(page.getByText('would have answered 3 of 8 reads at once')).toBeVisible();
  await page.getByRole('button', { name: 'Turn on prefetching' }).click();
  await goTo('Operations', 'Prefetch');
  await expect(page.getByRole('switch', { name: 'Prefetching' })).toBeChecked();
  const pattern = page.getByRole('switch', { name: /^After list_directory, fetch read_text_file/ });
  await pattern.click();
  await expect(pattern).not.toBeChecked();
});

test('a new server’s review is applied in one click', async ({ page, open }) => {
  const { operation } = await open({ mcpServers: { notes: notesOnStdio() } });
  await page.getByRole('button', { name: 'Review notes' }).click();
  await expect(page.getByRole('checkbox', { name: 'Make find_note a read' })).toBeChecked();
  await page.getByRole('button', { name: 'Apply' }).click();
  await expect(page.getByRole('button', { name: 'Review notes' })).toHaveCount(0);
  expect((await operation('find_note')).own).toEqual({ kind: 'read' });
});
