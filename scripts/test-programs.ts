// The programs that some tests need, and are skipped without.
import { spawnSync } from 'node:child_process';
import { existsSync, globSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export function hasRedis(): boolean {
  return spawnSync('redis-server', ['--version']).status === 0;
}

/** Debian keeps PostgreSQL's server programs off the PATH. */
export function findInitdb(): string | undefined {
  return [
    ...globSync('/usr/lib/postgresql/*/bin/initdb'),
    ...(process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'initdb')),
  ].find(existsSync);
}

const SKIPPED_WITHOUT = {
  Chromium: 'the dashboard tests (run "npx playwright install chromium", or set CHROMIUM_PATH)',
  Redis: 'the team and hosted Redis tests (run "apt install redis-server" or "brew install redis")',
  PostgreSQL:
    'the SQL, long TTL and analyst tests that use it (run "apt install postgresql" or "brew install postgresql")',
};

/** One line that says which tests were skipped for want of a program, and how to get it. */
export function skippedLine(found: Record<keyof typeof SKIPPED_WITHOUT, boolean>): string {
  const parts = Object.entries(SKIPPED_WITHOUT)
    .filter(([program]) => !found[program as keyof typeof found])
    .map(([program, tests]) => `for want of ${program}, ${tests}`);
  return parts.length > 0
    ? `Skipped ${parts.join('; ')}.`
    : 'No test was skipped for want of Chromium, Redis or PostgreSQL.';
}
