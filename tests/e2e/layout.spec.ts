import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AxeBuilder } from '@axe-core/playwright';
import { expect } from '@playwright/test';
import { writeConfig } from '../support/access.ts';
import { NO_BROWSER, test } from './fixtures.ts';

test.skip(...NO_BROWSER);

/** Every address that a release has had, and where it leads. */
const ADDRESSES = [
  ['', 'Overview', 'Savings'],
  ['history?range=month', 'Overview', 'Savings'],
  ['alerts', 'Overview', 'Alerts'],
  ['activity', 'Activity', 'Calls'],
  ['sessions', 'Activity', 'Sessions'],
  ['operations', 'Operations', 'Tools'],
  ['operations?view=rules', 'Operations', 'Rules'],
  ['advice', 'Operations', 'Advice'],
  ['prefetch', 'Operations', 'Prefetch'],
  ['entries', 'Entries', 'Answers and values'],
  ['files', 'Entries', 'Files'],
  ['servers', 'Servers'],
  ['clients', 'Clients'],
  ['security', 'Security', 'Tools and tokens'],
  ['security?view=audit', 'Security', 'Audit log'],
  ['settings', 'Settings'],
];

for (const colorScheme of ['light', 'dark']) {
  test(`every screen fits 900 by 600 and has no serious axe finding, in ${colorScheme}`, async ({
    page,
    open,
  }) => {
    test.slow();
    await page.emulateMedia({ colorScheme });
    const { status, running, api, root } = await open();
    await api('POST', '/files/roots', { path: root });
    await status('write', { path: `${'long-name-'.repeat(20)}.txt`, content: 'text' });
    for (const query of ['a', 'a', 'long '.repeat(200)])
      await status('memory__search_nodes', { query });

    async function check(what) {
      await expect(page.getByText('Loading…')).toHaveCount(0);
      const { violations } = await new AxeBuilder({ page }).analyze();
      const serious = violations.filter(
        ({ impact }) => impact === 'serious' || impact === 'critical',
      );
      expect(
        serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
        what,
      ).toEqual([]);
      const tooWide = await page
        .locator('html, .screen-content, .drawer')
        .evaluateAll((all) => all.filter((one) => one.scrollWidth > one.clientWidth).length);
      expect(tooWide, what).toBe(0);
    }

    const { id, session } = (await api('GET', '/activity')).calls[0];
    await expect(page.getByRole('navigation').getByRole('link')).toHaveCount(8);
    for (const [address, screen, tab] of ADDRESSES) {
      await page.goto(`${running.url}/#/${address}`);
      await expect(page.getByRole('heading', { name: screen, level: 1 })).toBeVisible();
      await expect(page.locator('.tab[aria-current]')).toHaveText(tab ? [tab] : []);
      await check(address);
      if (!['operations', 'entries', 'activity', 'servers'].includes(address)) continue;
      await page.locator('.opener').first().press('Enter');
      await expect(page.getByRole('complementary')).toBeFocused();
      await check(`${address}, with details`);
    }
    await page.goto(`${running.url}/#/sessions?session=${session}&call=${id}`);
    await expect(page.getByRole('region', { name: 'Result' })).toBeVisible();
    await check('a session');
  });
}

test('several long notices take one line between them, and open in full', async ({
  page,
  open,
}) => {
  const { home } = await open({}, undefined, {}, (own) => {
    for (const name of ['store.db', 'larder.db']) writeFileSync(join(own, name), 'damaged');
  });
  writeConfig(home, '{"port": }');
  const showAll = page.getByRole('button', { name: /^Show all [3-9]/ });
  await expect(showAll).toBeVisible();
  expect((await page.locator('.screen-head').boundingBox()).y).toBeLessThan(50);
  await showAll.click();
  await expect(page.getByRole('dialog')).toContainText('The store was corrupt');
  await expect(page.getByRole('dialog')).toContainText('line 1');
});
