import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { _electron, expect, test } from '@playwright/test';
import { installedElectron } from '../../scripts/installed-electron.ts';
import { ROOT } from '../../scripts/running-larder.ts';
import { sampleHome } from '../../scripts/sample-home.ts';
import { accessTo } from '../support/access.ts';

const display = process.platform !== 'linux' || process.env.DISPLAY || process.env.WAYLAND_DISPLAY;
test.skip(
  !process.env.REQUIRE_ELECTRON && !(installedElectron() && display),
  'There is no Electron binary, or no display',
);

test('the real Electron app shows hits in its window, and serves on after that is closed', async () => {
  // Without a path, Playwright would have Electron downloaded.
  expect(installedElectron()).toBeDefined();
  const { home } = sampleHome();
  const app = await _electron.launch({
    executablePath: installedElectron(),
    args: [ROOT, '--home', home, '--port', '0'],
  });
  const endings = [() => rmSync(home, { recursive: true, maxRetries: 5 }), () => app.close()];
  try {
    const window = await app.firstWindow();
    const service = JSON.parse(readFileSync(join(home, 'service.json'), 'utf8'));
    const { status } = await accessTo(service, home, (ending) => endings.push(ending)).connect();
    expect([await status('memory__read_graph'), await status('memory__read_graph')]).toEqual([
      'miss',
      'hit',
    ]);
    await expect(window.getByRole('link', { name: /Hit rate/ })).toContainText('50%');
    expect(await window.evaluate(() => typeof process)).toBe('undefined');

    await app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows()[0].close());
    await expect
      .poll(() => app.evaluate(({ BrowserWindow }) => BrowserWindow.getAllWindows().length))
      .toBe(0);
    expect(await status('memory__read_graph')).toBe('hit');
  } finally {
    for (const ending of endings.toReversed()) await ending();
  }
});
