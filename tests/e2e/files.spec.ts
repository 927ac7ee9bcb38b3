import { expect } from '@playwright/test';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

test('a root is added, its files are listed with the tokens saved, and both are removed', async ({
  page,
  open,
}) => {
  const { goTo, root, report, call } = await open({});
  await goTo('Entries', 'Files');
  await page.getByRole('button', { name: 'Add folder' }).click();
  await page.getByLabel('Path', { exact: true }).fill('nowhere');
  await page.getByRole('button', { name: 'Add', exact: true }).click();
  await expect(page.getByRole('alert')).toContainText('absolute path');
  await page.getByLabel('Path', { exact: true }).fill(root);
  await page.getByRole('button', { name: 'Add', exact: true }).click();
  await expect(page.getByText('No file has been read yet')).toBeVisible();

  const { hash } = await report('write', { path: '<i>a.txt', content: 'word '.repeat(500) });
  await call('read', { path: '<i>a.txt', known_hash: hash });
  const { tokensSaved } = await report('stats');
  await expect(page.getByRole('row', { name: /<i>a.txt/ })).toContainText(String(tokensSaved));
  await expect(page.getByRole('link', { name: /Tokens saved on files/ })).toContainText(
    String(tokensSaved),
  );

  await expect(page.getByRole('button', { name: 'Download the model' })).toBeVisible();
  await page.getByRole('button', { name: 'Forget <i>a.txt' }).click();
  await expect(page.getByText('No file has been read yet')).toBeVisible();
  await page.getByRole('button', { name: `Remove ${root}` }).click();
  await expect(page.getByRole('dialog')).toContainText(`no longer reach the files in ${root}`);
  await page.getByRole('button', { name: 'Remove', exact: true }).click();
  await expect
    .poll(async () => (await report('read', { path: '<i>a.txt' })).error)
    .toContain('No root folder');
});

test('the screen says that the tools are off, and reverting a root says what goes with it', async ({
  page,
  open,
}) => {
  const { goTo, root, api, report } = await open({ files: { enabled: false } });
  await api('POST', '/files/roots', { path: root });
  await goTo('Entries', 'Files');
  await expect(page.getByText('are switched off')).toBeVisible();
  await page.getByRole('button', { name: 'Switch on' }).click();
  await expect(page.getByText('are switched off')).toBeHidden();
  await report('write', { path: 'a.txt', content: 'honey' });
  await expect(page.getByRole('row', { name: /a.txt/ })).toBeVisible();

  await goTo('Settings');
  await page
    .getByRole('listitem')
    .filter({ hasText: root })
    .getByRole('button', { name: 'Revert' })
    .click();
  await expect(page.getByRole('dialog')).toContainText('takes 1 file out of its cache');
  await page.getByRole('button', { name: 'Remove', exact: true }).click();
  await expect(page.getByText('Change reverted')).toBeVisible();
  await goTo('Entries', 'Files');
  await expect(page.getByRole('link', { name: /^Cached/ })).toContainText('0 files');
});
