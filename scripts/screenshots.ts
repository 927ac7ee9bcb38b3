// Photographs every screen, light and dark, with real traffic to the real sample servers.
// Usage: npm run screenshots [-- FOLDER WIDTH HEIGHT]. Without a folder, renews the README's pictures.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { chromium } from '@playwright/test';
import { launchOptions } from './chromium.ts';
import { ROOT, RunningLarder } from './running-larder.ts';
import { sampleFolders, sampleHome } from './sample-home.ts';

const [folder, width = '1180', height = '760'] = process.argv.slice(2);
/** The address of each tab, by the name of its picture. */
const TABS = {
  overview: '?range=minutes',
  history: 'history',
  alerts: 'alerts',
  activity: 'activity',
  sessions: 'sessions',
  operations: 'operations',
  advice: 'advice',
  prefetch: 'prefetch',
  entries: 'entries',
  files: 'files',
  servers: 'servers',
  clients: 'clients',
  security: 'security',
  settings: 'settings',
};
const IN_README = ['overview', 'activity-detail'];
/** The README's chart needs some minutes of calls. A look at the layout does not. */
const ROUNDS = folder ? 3 : 110;
const ROUND_MS = folder ? 0 : 2500;

const { home, files } = sampleHome({ withShop: true });
cpSync(join(ROOT, 'app'), join(files, 'app'), { recursive: true });
const larder = await RunningLarder.start(home);
const browser = await chromium.launch(launchOptions());
try {
  await larder.changeSettings({ shorten: { enabled: true } });
  const client = await larder.connect('screenshots');
  const call = (name: string, args = {}) => client.callTool({ name, arguments: args });
  // So that there is a pattern to show, although these servers are fast.
  if (folder) await larder.changeSettings({ prefetch: { minLatencyMs: 0 } });
  for (const [path, name] of sampleFolders(files)) {
    await call('filesystem__list_directory', { path });
    await delay(50);
    await call('filesystem__read_text_file', { path: join(path, name) });
  }
  const sources = [
    'service.ts',
    'host.ts',
    'gateway/pipeline.ts',
    'cache/cache.ts',
    'policy/decide.ts',
    'runtime/clock.ts',
  ];
  for (let round = 0; round < ROUNDS; round++) {
    const breadth = 2 + Math.round(4 * Math.abs(Math.sin(round / 9)));
    for (const name of sources.slice(0, breadth))
      await call('filesystem__read_text_file', { path: join(files, 'app', name) });
    await call('filesystem__directory_tree', { path: files });
    await call('memory__search_nodes', { query: round % 3 ? 'honey' : 'flour' });
    if (round % 2) await call('memory__read_graph');
    if (round % 17 === 1) {
      await call('memory__create_entities', {
        entities: [{ name: `jar ${round}`, entityType: 'honey', observations: [] }],
      });
    }
    await call('shop__execute_sql', { sql: `SELECT * FROM orders WHERE quantity > ${round % 3}` });
    await delay(ROUND_MS);
  }
  await client.close();

  for (const colorScheme of ['light', 'dark'] as const) {
    const page = await browser.newPage({
      colorScheme,
      viewport: { width: Number(width), height: Number(height) },
    });
    const shoot = async (name: string) => {
      if (!folder && !IN_README.includes(name)) return;
      await delay(1200);
      await page.screenshot({ path: join(folder ?? 'docs/images', `${name}-${colorScheme}.png`) });
    };
    await page.goto(larder.signInUrl);
    for (const [screen, address] of Object.entries(TABS)) {
      await page.goto(`${larder.url}/#/${address}`);
      await page.getByRole('heading', { level: 1 }).waitFor();
      await delay(folder ? 0 : 1000);
      await shoot(screen);
      const [opener] = await page.locator('.opener').all();
      if (!opener) continue;
      await opener.click();
      await shoot(`${screen}-detail`);
      // A modal dialog would take the next click.
      await page.keyboard.press('Escape');
    }
    await page.close();
  }
} finally {
  await browser.close();
  await larder.stop();
  rmSync(home, { recursive: true, force: true });
}
