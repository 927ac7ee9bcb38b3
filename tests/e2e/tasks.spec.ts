// Whole tasks, as a user does them: with real servers behind the calls, and through a restart.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from '@playwright/test';
import { ROOT } from '../../scripts/running-larder.ts';
import { sampleShop } from '../../scripts/sample-home.ts';
import { serveNotes } from '../fixtures/notes-http.ts';
import { Notes } from '../fixtures/notes.ts';
import { readConfig, textOf } from '../support/access.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

const ORDERS = { sql: 'SELECT * FROM orders' };
const jar = (name, ...observations) => ({ entities: [{ name, entityType: 'jar', observations }] });
const press = (within, name) => within.getByRole('button', { name, exact: true }).click();

test('finding out what an agent was told yesterday, and asking again', async ({
  page,
  open,
  context,
}) => {
  const first = await open();
  const note = `it's "$(raw)" <b id=x>`;
  await first.call('memory__search_nodes', { query: 'honey' });
  await first.call('memory__create_entities', jar('honey', 'from Ålesund'));
  await first.call('memory__search_nodes', { query: 'honey' });
  await first.call('memory__search_nodes', { query: note });
  const { goTo, home, call } = await first.restart();

  await goTo('Activity');
  await page.getByLabel('Search calls').fill('ålesund');
  await expect(page.locator('tbody tr')).toHaveText([/search_nodes/, /create_entities/]);
  await page.locator('.opener').first().click();
  const drawer = page.getByRole('complementary');
  await expect(drawer.locator('mark')).toHaveText('Ålesund');
  await expect(drawer).toContainText('Invalidated by a write: create_entities');
  await drawer.getByRole('button', { name: /^entities/ }).click();
  await expect(drawer.locator('mark')).toHaveCount(0);

  await press(drawer, 'Compare…');
  await expect(page.getByRole('dialog').locator('ins')).toContainText(['from Ålesund']);
  await page.keyboard.press('Escape');

  await drawer.getByRole('link', { name: 'Show the writes' }).click();
  await expect(page.locator('tbody tr')).toHaveCount(1);
  await page.locator('.opener').click();
  await press(drawer, 'Edit and send…');
  await page
    .getByRole('dialog')
    .getByLabel('Arguments')
    .fill(JSON.stringify(jar('jam')));
  await press(page, 'Send');
  await press(page.getByRole('dialog', { name: 'Run create_entities?' }), 'Cancel');
  expect(textOf(await call('memory__read_graph'))).not.toContain('jam');
  await press(page, 'Send');
  await press(page, 'Run it');
  await expect(drawer.getByRole('region', { name: 'Result' })).toContainText('jam');
  expect(textOf(await call('memory__read_graph'))).toContain('jam');

  await page.getByLabel('Search calls').fill('raw');
  await expect(page.locator('tbody tr')).toHaveCount(1);
  await page.locator('.opener').press('Enter');
  await expect(drawer).toContainText('<b id=x>');
  await context.grantPermissions(['clipboard-read', 'clipboard-write']);
  await press(drawer, 'Copy as command');
  await expect(page.getByText('Copied')).toBeVisible();
  const command = await page.evaluate(() => navigator.clipboard.readText());
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    LARDER_HOME: home,
    NODE: process.execPath,
    BIN: join(ROOT, 'bin/larder.js'),
  };
  expect(
    execFileSync('sh', ['-c', `larder() { "$NODE" "$BIN" "$@"; }; ${command}`], {
      env,
      encoding: 'utf8',
    }),
  ).toContain('"entities": []');
  await expect(page.locator('tbody tr code')).toHaveText(
    Array(2).fill(`query: ${JSON.stringify(note)}`),
  );
});

test('finding what cost a session the most, shortening it, and seeing the saving', async ({
  page,
  open,
}) => {
  const first = await open();
  await first.api('POST', '/servers', { name: 'shop', config: sampleShop(first.root) });
  await first.call('memory__read_graph');
  const whole = textOf(await first.call('shop__execute_sql', ORDERS));
  await first.goTo('Activity', 'Sessions');
  await page.getByRole('link', { name: 'test', exact: true }).click();
  await expect(
    page.getByRole('region', { name: 'Most tokens' }).getByRole('listitem').first(),
  ).toContainText('execute_sql');
  await expect(page.getByRole('row', { name: /execute_sql/ })).toContainText('most tokens');
  await press(page, 'Export');
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    press(page, 'Save as JSON'),
  ]);
  expect(textOf(JSON.parse(readFileSync(await download.path(), 'utf8'))[0].result)).toBe(whole);

  await first.goTo('Overview');
  await expect(page.getByText(/Shortening would have saved [\d,]+ tokens/)).toBeVisible();
  await press(page, 'Turn on shortening');
  await expect(page.getByText('Shortening is on')).toBeVisible();
  const { goTo, call, api } = await first.restart();
  expect(textOf(await call('shop__execute_sql', ORDERS))).toContain('60 records');
  await expect.poll(async () => (await api('GET', '/stats')).tokensSaved).toBeGreaterThan(2000);
  const saved = (await api('GET', '/stats')).tokensSaved.toLocaleString('en');
  await expect(page.getByRole('link', { name: /Tokens saved/ })).toContainText(saved);
  await goTo('Servers');
  await expect(page.getByRole('listitem', { name: 'shop' })).toContainText(`with ${saved} saved`);

  await goTo('Activity');
  await page.locator('.opener').first().click();
  const result = page.getByRole('region', { name: 'Result' });
  await expect(result).toContainText('60 records');
  await press(page, 'As the server gave it');
  await expect(result).toContainText('success: true');
});

test('following a hot key that keeps missing to its TTL', async ({ page, open }) => {
  const first = await open();
  await first.api('PUT', '/operations/memory/read_graph', { ttl: 0.001 });
  for (let n = 0; n < 3; n++) await first.call('memory__read_graph');
  await first.api('DELETE', '/entries');
  const { status } = await first.restart();
  await page
    .getByRole('region', { name: 'Hot keys' })
    .getByRole('link', { name: /read_graph 3 calls/ })
    .click();
  await expect(page.locator('tbody tr')).toHaveCount(3);
  await expect(page.getByRole('complementary')).toContainText('Raise the tool’s TTL');
  await page.getByRole('link', { name: 'Open read_graph' }).click();
  await page.getByLabel('TTL in seconds').fill('120');
  await press(page, 'Save rule');
  await expect(page.getByText('Saved the rule')).toBeVisible();
  expect([await status('memory__read_graph'), await status('memory__read_graph')]).toEqual([
    'miss',
    'hit',
  ]);
});

test('seeing a call that hangs, and then keeping its server out of the record', async ({
  page,
  open,
}) => {
  const notes = new Notes();
  const remote = await serveNotes(notes, 'legacy');
  const first = await open({ mcpServers: { notes: { url: remote.url } } });
  await first.goTo('Activity');
  const held = notes.hold('echo');
  const answer = first.call('notes__echo', { text: 'private' });
  await expect(page.getByRole('list', { name: 'Calls under way' })).toContainText('echo');
  held.release();
  await answer;
  await first.call('store_data', { key: 'kept', value: 1 });

  await press(page, 'Record');
  await page.getByRole('switch', { name: 'Record notes' }).click();
  await expect(page.getByRole('switch', { name: 'Record notes' })).not.toBeChecked();
  await press(page, 'Erase notes');
  await press(page, 'Erase');
  await expect(page.getByRole('dialog')).toContainText('It holds 1 call');
  await press(page, 'Close');
  await first.call('notes__echo', { text: 'private too' });
  await expect(page.locator('tbody tr')).toHaveCount(2);
  await page.locator('.opener').first().click();
  await expect(page.getByRole('complementary')).toContainText('Its result is not kept');
  await first.restart();
  await expect(page.locator('tbody tr')).toHaveText([/store_data/]);
  remote.close();
});

test('tidying stored values loses only those that were meant', async ({ page, open }) => {
  const first = await open();
  for (const key of ['a', 'b', 'c', 'd', 'e']) await first.call('store_data', { key, value: key });
  for (const query of ['x', 'y']) await first.call('memory__search_nodes', { query });
  const held = async ({ api }) => (await api('GET', '/entries')).total;
  await first.goTo('Entries');
  await page
    .getByRole('button', { name: /^Clear search_nodes/ })
    .first()
    .dblclick({ delay: 150 });
  await expect(page.getByText('Cleared 1 entry')).toBeVisible();
  await page.getByRole('button', { name: /^Clear .*"a"/ }).dblclick({ delay: 150 });
  await page.getByRole('button', { name: 'Delete 1 stored value' }).dblclick({ delay: 150 });
  await expect(page.getByText('5 entries')).toBeVisible();
  expect(await held(first)).toBe(5);

  await first.goTo('Settings');
  await page.getByText('Stored values', { exact: true }).click();
  await page.getByLabel('Largest stored size').fill('0');
  await press(page, 'Save store');
  await expect(page.getByRole('alert')).toHaveText(
    '“Largest stored size in MB” must be more than 0.',
  );
  await page.getByLabel('Largest stored size').fill('256');
  await page.getByLabel('Most values').fill('1');
  await press(page, 'Save store');
  await press(page.getByRole('dialog', { name: 'Delete 3 stored values?' }), 'Cancel');
  expect([await held(first), readConfig(first.home).store]).toEqual([5, undefined]);
  await press(page, 'Save store');
  await press(page, 'Delete 3 stored values');
  await expect.poll(() => held(first)).toBe(2);
  expect((await (await first.restart()).api('GET', '/stats')).stored.entries).toBe(1);
});

test('a refused setting is explained in the units of its field', async ({ page, open }) => {
  const { goTo } = await open({});
  await goTo('Settings');
  for (const [group, label, typed, action, message] of [
    ['Record of calls', 'Days that a call is kept', '400', 'Save record', 'must be at most 365.'],
    ['Automation', 'Hits to check, in percent', '150', 'Save automation', 'must be at most 100.'],
  ]) {
    await page.getByText(group, { exact: true }).click();
    await page.getByLabel(label).fill(typed);
    await press(page, action);
    await expect(page.getByRole('alert').last()).toHaveText(`“${label}” ${message}`);
  }
});
