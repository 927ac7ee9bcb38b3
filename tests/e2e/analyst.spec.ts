// An analyst who repeats slow queries from a chat, on the real dbhub and PostgreSQL.
import { readFileSync } from 'node:fs';
import { expect } from '@playwright/test';
import { dbhubAt } from '../../scripts/sample-home.ts';
import { statusOf, textOf } from '../support/access.ts';
import { NO_POSTGRES, startPostgres } from '../support/postgres.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);
test.skip(NO_POSTGRES, 'PostgreSQL is not installed');

/** `slow` stands in for the work of a large report, so that the test does not depend on the computer's speed. */
const SHOP = `
  CREATE TABLE orders AS SELECT n AS id, now() - n * interval '1 day' AS placed_at, 10 AS total FROM generate_series(1, 100) n;
  CREATE TABLE orders_archive AS SELECT * FROM orders;
  CREATE VIEW slow AS SELECT pg_sleep(1.1)::text AS waited;
  CREATE VIEW recent AS SELECT * FROM orders`;
const REPORT =
  "SELECT sum(total) AS revenue\nFROM orders, slow\nWHERE placed_at > now() - interval '365 days'";
const press = (within, name) => within.getByRole('button', { name, exact: true }).click();

let postgres;
test.beforeAll(async () => void (postgres = await startPostgres()));
test.afterAll(() => postgres.stop());

test('a long TTL is set up in one step, and the figure is still fresh when it matters', async ({
  page,
  open,
}) => {
  test.slow();
  const database = await postgres.database(SHOP);
  const first = await open({});
  await first.api('POST', '/servers', { name: 'shop', config: dbhubAt(database.url, first.root) });
  await first.goTo('Operations');
  await page.getByLabel('TTL of shop / execute_sql').fill('8 h');
  await page.keyboard.press('Enter');
  await expect(page.getByLabel('Tell the model how old an answer is')).toBeChecked();
  await page.getByLabel('Keep only answers that took at least').fill('1');
  await page.getByLabel('Also keep queries that read the clock').check();
  await page.getByLabel('Watch PostgreSQL’s change counters').check();
  await press(page, 'Save');
  await expect(page.getByText('execute_sql is cached for 8 h')).toBeVisible();

  const { goTo, call, api } = await first.restart();
  const ask = (sql, more) => call('shop__execute_sql', { sql, ...more });
  async function revenue(more) {
    const result = await ask(REPORT, more);
    return `${statusOf(result)} ${JSON.parse(textOf(result)).data.statements[0].rows[0].revenue}`;
  }
  expect([await revenue(), await revenue()]).toEqual(['miss 1000', 'hit 1000']);
  expect((await ask(REPORT)).content[1].text).toMatch(/seconds? old.*larder_refresh: true/);
  for (const sql of [
    'select format_type(23, null)',
    "select pg_get_viewdef('recent')",
    'select count(*) form orders',
  ])
    expect(statusOf(await ask(sql))).toBe('pass');
  expect(await revenue()).toBe('hit 1000');

  await database.query('INSERT INTO orders VALUES (101, now(), 5)');
  await expect.poll(revenue).toBe('miss 1005');
  await database.query('INSERT INTO orders VALUES (102, now(), 2)');
  expect(await revenue({ larder_refresh: true })).toBe('miss 1007');

  // From here on only the user clears entries.
  await api('PUT', '/servers/shop', { name: 'shop', config: dbhubAt(database.url, first.root) });
  for (const sql of [
    REPORT,
    REPORT,
    'select count(*) from orders_archive, slow',
    'select count(*) from recent, slow',
  ])
    await ask(sql);
  await goTo('Overview');
  await page.getByText(/^History/).click();
  const slow = page.getByRole('region', { name: 'Slow calls' });
  await press(slow, 'Saved');
  await expect(slow.locator('tbody tr')).toHaveText([
    /SELECT sum\(total\) AS revenue FROM orders/,
    /count/,
    /count/,
  ]);
  await press(slow, 'Export');
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Save as CSV')]);
  expect(readFileSync(await download.path(), 'utf8')).toContain(REPORT);

  await goTo('Entries');
  await page.getByLabel('Filter by table').selectOption('orders');
  await expect(page.locator('tbody tr')).toHaveCount(1);
  await page.locator('.opener').click();
  expect(
    await page.getByRole('region', { name: 'SQL', exact: true }).locator('pre').textContent(),
  ).toBe(REPORT);
  await database.query('INSERT INTO orders VALUES (103, now(), 1)');
  await press(page, 'Fetch again');
  await expect(page.getByText('Fetched again')).toBeVisible();
  expect(await revenue()).toBe('hit 1008');
  await press(page, 'Clear 1 matching');
  await expect(page.getByRole('dialog')).toContainText('Views and functions are not followed');
  await press(page, 'Clear all of shop');
  await expect(page.getByText('Cleared 3 entries')).toBeVisible();

  await ask('create temp table scratch as select 1');
  for (const screen of ['Overview', 'Servers', 'Operations']) {
    await goTo(screen);
    await expect(page.getByRole('heading', { name: screen, level: 1 })).toBeVisible();
    await expect(page.getByText('Caching of shop has stopped: after CREATE TEMP')).toBeVisible();
    await expect(page.getByText('All is well')).toBeHidden();
  }
  await press(page, 'Restart shop');
  await press(page, 'Restart');
  await expect(page.getByText('Caching of shop has stopped')).toBeHidden();
  expect([await revenue(), await revenue()]).toEqual(['miss 1008', 'hit 1008']);
});
