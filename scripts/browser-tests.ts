// Runs the Playwright tests, first fetching a browser if the machine has none.
import { spawnSync } from 'node:child_process';
import { findChromium } from './chromium.ts';

const CLI = 'node_modules/@playwright/test/cli.js';

if (!findChromium()) {
  console.log('Downloading Chromium…');
  spawnSync(process.execPath, [CLI, 'install', '--no-shell', 'chromium'], {
    stdio: 'ignore',
    timeout: 10 * 60_000,
  });
}
if (!findChromium() && process.env.CI) {
  console.error(
    'Chromium was not found and could not be downloaded. Install it, or set CHROMIUM_PATH.',
  );
  process.exit(1);
}
const { status } = spawnSync(process.execPath, [CLI, 'test', ...process.argv.slice(2)], {
  stdio: 'inherit',
});
process.exit(status ?? 1);
