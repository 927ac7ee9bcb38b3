// Runs the unit and integration tests, then the browser tests, and ends with a line on what was skipped.
import { spawnSync } from 'node:child_process';
import { findChromium } from './chromium.ts';
import { findInitdb, hasRedis, skippedLine } from './test-programs.ts';

function run(...args: string[]): number {
  return spawnSync(process.execPath, args, { stdio: 'inherit' }).status ?? 1;
}

process.exitCode =
  run('node_modules/vitest/vitest.mjs', 'run') ||
  run('scripts/browser-tests.ts', ...process.argv.slice(2));

const found = {
  Chromium: findChromium() !== undefined,
  Redis: hasRedis(),
  PostgreSQL: findInitdb() !== undefined,
};
// In CI, a test whose program is missing fails instead.
if (!process.env.CI || process.exitCode === 0) console.log(skippedLine(found));
