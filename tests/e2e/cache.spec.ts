import { expect } from '@playwright/test';
import { readConfig } from '../support/access.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

test('the overview follows the calls without a reload, and leads to what is behind them', async ({
  page,
  open,
}) => {
  const { status } = await open();
  await expect(page.getByText('The most frequent ones show here')).toBeVisible();
  for (let round = 0; round < 4; round++) await status('memory__search_nodes', { query: 'honey' });
  await expect(page.getByRole('link', { name: /Hit rate/ })).toContainText('75%');
  await expect(page.getByRole('region', { name: 'Why calls were not hits' })).toContainText(
    'Not asked before',
  );
  await expect(page.locator('.recharts-bar-rectangle path').first()).toBeVisible();

  await page
    .getByRole('region', { name: 'Hot keys' })
    .getByRole('link', { name: /search_nodes 4 calls, 3 hits/ })
    .click();
  await expect(page.getByRole('region', { name: 'Arguments' })).toContainText('"query": "honey"');
  await expect(page.getByRole('region', { name: 'Value' })).toContainText('entities: []');
});

test('a TTL edited in place decides the next call', async ({ page, open }) => {
  const { status, goTo, home, api } = await open();
  await status('memory__read_graph');
  await goTo('Operations');
  const ttl = page.getByLabel('TTL of memory / read_graph');
  async function type(text, outcome) {
    await ttl.fill(text);
    await ttl.press('Enter');
    await expect(page.getByText(outcome)).toBeVisible();
  }

  await type('5 min', 'read_graph is cached for 5 min');
  const [entry] = (await api('GET', '/entries')).entries;
  expect(entry.expiresAt - entry.fetchedAt).toBe(300_000);
  expect(await status('memory__read_graph')).toBe('hit');

  await type('soon', '“soon” is not a TTL');
  await expect(ttl).toHaveValue('5 min');

  await type('0', 'read_graph is no longer cached');
  expect(await status('memory__read_graph')).toBe('pass');
  expect(readConfig(home).rules).toEqual([{ server: 'memory', tool: 'read_graph', ttl: 0 }]);
});

test('giving a write a TTL asks first', async ({ page, open }) => {
  const { goTo, operation } = await open();
  await goTo('Operations');
  await page.getByLabel('TTL of filesystem / write_file').fill('60');
  await page.keyboard.press('Enter');
  await expect(page.getByRole('dialog')).toContainText('Its server says that it writes');
  await page.keyboard.press('Escape');
  await expect(page.getByRole('dialog')).toBeHidden();
  expect(await operation('write_file')).toMatchObject({ kind: 'write', ttl: 0 });
});

test('clearing one entry, a selection, a filter or all makes just those miss', async ({
  page,
  open,
}) => {
  const { status, goTo } = await open();
  const queries = ['apple', 'apricot', 'bean', 'cherry'];
  async function missing() {
    const missed = [];
    for (const query of queries)
      if ((await status('memory__search_nodes', { query })) === 'miss') missed.push(query);
    return missed;
  }
  await missing();
  await goTo('Entries');

  await page.getByRole('button', { name: /^Clear search_nodes.*bean/ }).click();
  await expect(page.getByText('Cleared 1 entry')).toBeVisible();
  expect(await missing()).toEqual(['bean']);

  for (const query of ['apple', 'bean', 'cherry'])
    await page.getByRole('checkbox', { name: query }).check();
  await page.getByRole('button', { name: 'Clear 3 selected' }).click();
  await expect(page.getByText('Cleared 3 entries')).toBeVisible();
  expect(await missing()).toEqual(['apple', 'bean', 'cherry']);

  await page.getByLabel('Search entries').fill('ap');
  await page.getByRole('button', { name: 'Clear 2 matching' }).click();
  await page.getByRole('dialog').getByRole('button', { name: 'Clear 2 entries' }).click();
  await expect(page.getByText('No entry matches these filters')).toBeVisible();
  expect(await missing()).toEqual(['apple', 'apricot']);

  await page.getByLabel('Search entries').fill('');
  await expect(page.getByText('4 entries')).toBeVisible();
  await page.getByRole('button', { name: 'Clear all' }).click();
  await page.getByRole('dialog').getByRole('button', { name: 'Clear 4 entries' }).click();
  await expect(page.getByText('The cache is empty')).toBeVisible();
  expect(await missing()).toEqual(queries);
});

test('the activity log is live, explains each call, and shows markup as text', async ({
  page,
  open,
}) => {
  const { status, goTo } = await open();
  await goTo('Activity');
  const read = () => status('memory__search_nodes', { query: '<b id=x>bold</b>' });
  await read();
  await read();
  await status('memory__create_entities', { entities: [] });
  await read();
  const rows = page.locator('tbody tr');
  await expect(rows).toContainText([
    'Invalidated by a write: create_entities',
    'Writes always run',
    'hit',
    '<b id=x>bold</b>',
  ]);
  await expect(page.locator('#x')).toHaveCount(0);

  await page.getByLabel('Filter by status').selectOption('miss');
  await expect(rows).toHaveCount(2);
  await page.getByRole('switch', { name: 'Caching' }).click();
  await expect(page.getByText('Caching is paused')).toBeVisible();
  expect(await read()).toBe('pass');
});
