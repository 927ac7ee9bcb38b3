import { expect } from '@playwright/test';
import { readConfig } from '../support/access.ts';
import { dbhubOn, notesOnStdio } from '../support/servers.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

const NOTES = { mcpServers: { notes: notesOnStdio() } };

test('every rule field can be typed in, is saved as typed, and comes back', async ({
  page,
  open,
}) => {
  const { goTo, home } = await open(NOTES);
  await goTo('Operations');
  await goTo('Operations', 'Rules');
  await page.getByRole('button', { name: 'Add rule' }).click();
  const dialog = page.getByRole('dialog');
  for (const group of await dialog.locator('summary').all()) await group.click();
  const typed = {
    Server: 'notes',
    Tool: 'get_*',
    'Only when': '{"action": ["list"',
    'TTL in seconds': '30',
    Tags: 'note:{id}\nlists',
    Invalidates: '(none)',
    Files: '{path}',
    'Ignored arguments': 'trace',
    'Cap on a result, in tokens': '500',
    'Keep errors, in seconds': '1',
    'Stale while revalidating, in seconds': '2',
    'Stale if error, in seconds': '3',
    'Argument that holds SQL': 'query',
    'Further functions that only read': 'st_area',
    'Allowed schemas': 'public',
    'Allowed tables': 'orders',
    'LIMIT to add': '10',
    'Cost ceiling': '99',
    'Tool that gives the cost': 'explain',
    'Its arguments': '{"q": "EXPLAIN {sql}"}',
    'Name of the cost in its answer': 'cost',
  };
  const chosen = {
    Kind: 'read',
    'Shorten results': 'true',
    Dialect: 'sqlite',
    'Invalidate by table': 'true',
    'Refuse all but reads': 'false',
  };
  for (const [label, text] of Object.entries(typed))
    await dialog.getByLabel(label, { exact: true }).fill(text);
  for (const [label, value] of Object.entries(chosen))
    await dialog.getByLabel(label, { exact: true }).selectOption(value);
  const save = () => dialog.getByRole('button', { name: 'Save rule' }).click();
  await save();
  await expect(dialog.getByRole('alert')).toContainText('Only when must be JSON');
  await dialog.getByLabel('Only when').fill('{"action": ["list"]}');
  await save();
  await expect(dialog).toBeHidden();

  const rule = {
    server: 'notes',
    tool: 'get_*',
    when: { action: ['list'] },
    kind: 'read',
    ttl: 30,
    tags: ['note:{id}', 'lists'],
    invalidates: [],
    files: ['{path}'],
    ignoreArgs: ['trace'],
    shorten: { enabled: true, maxTokens: 500 },
    errorTtl: 1,
    staleWhileRevalidate: 2,
    staleIfError: 3,
    sql: 'query',
    dialect: 'sqlite',
    functions: ['st_area'],
    byTable: true,
    guards: {
      readOnly: false,
      schemas: ['public'],
      tables: ['orders'],
      limit: 10,
      cost: { max: 99, tool: 'explain', arguments: { q: 'EXPLAIN {sql}' }, field: 'cost' },
    },
  };
  expect(readConfig(home).rules).toEqual([rule]);
  await page.getByTitle('Edit rule 1').click();
  await dialog.getByLabel('TTL in seconds').fill('31');
  await save();
  await expect(dialog).toBeHidden();
  expect(readConfig(home).rules).toEqual([{ ...rule, ttl: 31 }]);
});

test('tags set on two tools narrow the next write, and rules can be moved and deleted', async ({
  page,
  open,
}) => {
  const { goTo, status, call, home } = await open(NOTES);
  await goTo('Operations');
  for (const [tool, field] of [
    ['get_note', 'Tags'],
    ['set_note', 'Invalidates'],
  ]) {
    await page.getByRole('button', { name: `notes / ${tool}` }).click();
    await page.getByText('Tags, files and the key').click();
    await page.getByLabel(field, { exact: true }).fill('note:{id}');
    await page.getByRole('button', { name: 'Save rule' }).click();
    await expect(page.getByText(`Saved the rule for ${tool}`)).toBeVisible();
    await page.keyboard.press('Escape');
  }
  const readBoth = () => Promise.all(['a', 'b'].map((id) => status('notes__get_note', { id })));
  await readBoth();
  await call('notes__set_note', { id: 'a' });
  expect(await readBoth()).toEqual(['miss', 'hit']);

  const order = () => readConfig(home).rules.map(({ tool }) => tool);
  await goTo('Operations', 'Rules');
  await page.getByLabel('Move rule 2 up').click();
  await expect(page.getByTitle('Edit rule 1')).toContainText('get_note');
  await page.getByLabel('Delete rule 2').click();
  await page.getByRole('button', { name: 'Delete rule', exact: true }).click();
  await expect.poll(order).toEqual(['get_note']);
});

test('advice is applied in one click, and the stale check reports', async ({ page, open }) => {
  const { goTo, status } = await open(NOTES);
  const find = () => status('notes__find_note', { id: 'a' });
  await goTo('Operations', 'Advice');
  await expect(page.getByText('No advice yet')).toBeVisible();
  expect(await find()).toBe('write');
  expect(await find()).toBe('write');
  expect(await find()).toBe('write');
  await expect(
    page.getByRole('heading', { name: /notes: would have saved 2 calls and / }),
  ).toBeVisible();
  await page.getByLabel('Cache find_note').uncheck();
  await expect(page.getByText('nothing to save yet')).toBeVisible();
  await page.getByLabel('Cache find_note').check();
  await page.getByRole('button', { name: 'Cache 1 tool' }).click();
  await expect(page.getByText('Now caching find_note')).toBeVisible();

  await goTo('Settings');
  await page.getByText('Automation', { exact: true }).click();
  await page.getByLabel('Check hits for staleness').check();
  await page.getByLabel('Hits to check').fill('100');
  await page.getByRole('button', { name: 'Save automation' }).click();
  await expect(page.getByText('Settings saved')).toBeVisible();
  expect(await find()).toBe('miss');
  expect(await find()).toBe('hit');
  await goTo('Operations', 'Advice');
  await expect(page.getByRole('row', { name: 'notes / find_note 1 0 0%' })).toBeVisible();
});

test('an entry of SQL shows what is wasteful about it', async ({ page, open }) => {
  const { goTo, call, api, files } = await open({});
  await api('POST', '/servers', { name: 'db', config: dbhubOn(files) });
  await call('db__execute_sql', {
    sql: 'SELECT * FROM sqlite_master a CROSS JOIN sqlite_master b',
  });
  await goTo('Entries');
  await page.locator('.opener').click();
  await expect(page.getByRole('list', { name: 'About its SQL' }).getByRole('listitem')).toHaveCount(
    3,
  );
});

test('a glob that would cache a write asks first, and a rule that is hidden says so', async ({
  page,
  open,
}) => {
  const { goTo, home } = await open({ ...NOTES, rules: [{ tool: '*_note', ttl: 5 }] });
  await goTo('Operations');
  await expect(page.getByLabel('TTL of notes / set_note')).toBeVisible();
  await goTo('Operations', 'Rules');
  await page.getByRole('button', { name: 'Add rule' }).click();
  await page.getByLabel('Tool', { exact: true }).fill('set_n*te');
  await page.getByLabel('Kind').selectOption('read');
  await page.getByRole('button', { name: 'Save rule' }).click();
  await expect(page.getByText('This would cache notes / set_note.')).toBeVisible();
  expect(readConfig(home).rules).toHaveLength(1);
  await page.keyboard.press('Escape');

  await page.getByLabel('Tool', { exact: true }).fill('get_note');
  await page.getByLabel('TTL in seconds').fill('9');
  await page.getByRole('button', { name: 'Save rule' }).click();
  await expect(page.getByText('Its ttl never applies, as rule 1 sets it first.')).toBeVisible();
});

test('the drawer’s TTL makes a write a read and back, as the table’s does', async ({
  page,
  open,
}) => {
  const { goTo, home } = await open(NOTES);
  await goTo('Operations');
  const inTable = page.getByLabel('TTL of notes / find_note');
  await page.getByRole('button', { name: /find_note/ }).click();
  const inDrawer = page.getByLabel('TTL in seconds');
  await expect(inDrawer).toHaveAttribute('placeholder', 'Not set here: 0');
  await inDrawer.fill('30');
  await page.getByRole('button', { name: 'Save rule' }).click();
  await page.getByRole('button', { name: 'It only reads: cache it' }).click();
  await expect(inTable).toHaveValue('30 s');
  await inDrawer.fill('0');
  await page.getByRole('button', { name: 'Save rule' }).click();
  await expect(inTable).toHaveValue('');
  expect(readConfig(home).rules ?? []).toEqual([]);
});
