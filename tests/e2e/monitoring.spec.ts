import { readFileSync } from 'node:fs';
import { expect } from '@playwright/test';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

test('a stored value is a hot key and an entry, is exported, and is spared by Clear all', async ({
  page,
  open,
}) => {
  const { call, goTo, report } = await open();
  await call('store_data', { key: '<b>plan</b>', value: { step: 1 } });
  await call('retrieve_data', { key: '<b>plan</b>' });
  await call('memory__read_graph');
  await page.getByRole('region', { name: 'Hot keys' }).getByText('<b>plan</b>').click();
  await expect(page.getByRole('region', { name: 'Value' })).toContainText('step: 1');
  await page.keyboard.press('Escape');

  await page.getByRole('button', { name: 'Export' }).click();
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('button', { name: 'Save as CSV' }).click(),
  ]);
  expect([
    download.suggestedFilename(),
    readFileSync(await download.path(), 'utf8')
      .trim()
      .split('\r\n').length,
  ]).toEqual(['larder-entries.csv', 3]);

  await page.getByRole('button', { name: 'Clear all proxied' }).click();
  await page.getByRole('dialog').getByRole('button', { name: 'Clear 1 entry' }).click();
  await expect(page.getByRole('row')).toHaveCount(2);
  await page.getByLabel('Filter by server').selectOption('@store');
  await page.getByRole('button', { name: 'Clear 1 matching' }).click();
  await page.getByRole('dialog').getByRole('button', { name: 'Clear 1 entry' }).click();
  await expect.poll(async () => (await report('get_cache_stats')).totalEntries).toBe(0);

  await goTo('Overview');
  await page.getByRole('button', { name: 'Month' }).click();
  await expect(page.getByRole('link', { name: /Hit rate/ })).toContainText('50%');
});

test('the Servers screen shows what definitions cost, and switches the built-in tools', async ({
  page,
  open,
}) => {
  const { goTo, raw } = await open();
  await goTo('Servers');
  await expect(page.getByRole('listitem', { name: 'memory' })).toContainText(
    /\d tools, [\d,]+ tokens/,
  );
  const admin = page.getByRole('listitem', { name: '@admin' });
  await admin.getByRole('switch', { name: 'Enabled' }).click();
  await admin.getByRole('switch', { name: 'List all' }).click();
  await expect(admin).toContainText('17 tools on /mcp');
  expect((await raw('tools/list')).tools.map(({ name }) => name)).toContain('force_gc');
});

test('an alert rule is added, raises an alert, and is resolved and removed', async ({
  page,
  open,
}) => {
  const { goTo, call } = await open({});
  await goTo('Overview', 'Alerts');
  await page.getByRole('button', { name: 'Add rule' }).click();
  const dialog = page.getByRole('dialog');
  await dialog.getByLabel('Name').fill('Something stored');
  await dialog.getByLabel('Metric').selectOption('entries');
  await dialog.getByLabel('Threshold').fill('0');
  await dialog.getByRole('button', { name: 'Save rule' }).click();
  await call('store_data', { key: 'a', value: 1 });
  await expect(
    page.getByRole('navigation').getByRole('link', { name: 'Overview 1' }),
  ).toBeVisible();
  await page.getByRole('button', { name: 'Resolve' }).click();
  await expect(page.getByRole('region', { name: 'Earlier alerts' })).toContainText(
    'Resolved by hand',
  );

  await page.getByRole('switch', { name: 'Something stored' }).click();
  await expect(page.getByRole('switch', { name: 'Something stored' })).not.toBeChecked();
  await page.getByRole('button', { name: 'Remove Something stored' }).click();
  await dialog.getByRole('button', { name: 'Remove' }).click();
  await expect(page.getByRole('region', { name: 'Alert rules' }).getByRole('listitem')).toHaveCount(
    6,
  );
});

test('a profile is applied and reverted, and an overridden setting says so', async ({
  page,
  open,
}) => {
  const { goTo, api } = await open({}, undefined, { LARDER_MAX_ENTRIES: '50' });
  await goTo('Settings');
  await expect(page.getByRole('region', { name: 'Set by environment variables' })).toContainText(
    'LARDER_MAX_ENTRIES',
  );
  await expect(page.getByLabel('Most entries')).toBeDisabled();
  await expect(page.getByLabel('Most entries')).toHaveAccessibleDescription(/LARDER_MAX_ENTRIES/);
  await page.getByRole('button', { name: 'Use the aggressive profile' }).click();
  await expect(page.getByLabel('Default TTL')).toHaveValue('600');
  await page.getByText('Stored values', { exact: true }).click();
  await page.getByLabel('Largest stored size').fill('1.5');
  await page.getByRole('button', { name: 'Save store' }).click();
  await page
    .getByRole('listitem')
    .filter({ hasText: 'default → 600' })
    .getByRole('button', { name: 'Revert' })
    .click();
  await expect(page.getByRole('listitem', { name: 'Balanced' })).toContainText('in use');
  await expect.poll(async () => (await api('GET', '/settings')).store.maxBytes).toBe(1.5 * 2 ** 20);
});
