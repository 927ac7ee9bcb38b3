import { expect } from '@playwright/test';
import { readConfig } from '../support/access.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

test('an edit keeps odd values, marks a secret, and does not overwrite another change', async ({
  page,
  open,
}) => {
  const args = ['', 'two\nlines', ' padded ', '"quoted"', 'heron'];
  const env = { DATA: '/srv/data ' };
  const { goTo, home, api, server } = await open({
    mcpServers: { own: { command: 'server', args, env, disabled: true } },
  });
  await goTo('Servers');
  const press = (name) => page.getByRole('button', { name, exact: true }).click();
  await press('Edit');
  for (const [label, line] of [
    ['Arguments', '-v'],
    ['Environment', 'MODE=fast'],
  ]) {
    const field = page.getByLabel(label, { exact: true });
    await field.fill(`${await field.inputValue()}\n${line}`);
  }
  await page.getByText('Mark values as secret').click();
  await page.getByRole('checkbox', { name: 'heron' }).check();
  await press('Save');
  await expect(page.getByRole('dialog')).toBeHidden();
  expect(readConfig(home).mcpServers.own.args[4]).toMatch(/^\$\{secret:/);
  expect((await api('POST', '/servers/own/reveal')).config).toMatchObject({
    args: [...args, '-v'],
    env: { ...env, MODE: 'fast' },
  });

  await expect(page.getByRole('listitem', { name: 'own' })).toContainText('-v');
  await press('Edit');
  await api('PUT', '/servers/own', {
    name: 'own',
    config: { ...(await server('own')).config, timeout: 5 },
  });
  await press('Save');
  await expect(page.getByRole('alert')).toContainText('changed elsewhere');
  expect(readConfig(home).mcpServers.own.timeout).toBe(5);
});

test('one switch makes a token read-only', async ({ page, open }) => {
  const { goTo, home } = await open({});
  await goTo('Security');
  await page.getByRole('button', { name: 'Add token' }).first().click();
  await page.getByLabel('Name', { exact: true }).fill('ci');
  await page.getByLabel('Read-only').check();
  await page.getByRole('button', { name: 'Add', exact: true }).click();
  await expect.poll(() => readConfig(home).clients?.ci.readOnly).toBe(true);
});
