import { expect, test } from 'vitest';
import { skippedLine } from '../../scripts/test-programs.ts';

test('one line names each missing program, its tests and how to get it', () => {
  const line = skippedLine({ Chromium: false, Redis: true, PostgreSQL: false });
  expect(line).toMatch(
    /^Skipped .*Chromium, the dashboard.*playwright install.*PostgreSQL, the SQL.*apt install.*$/,
  );
  expect(line).not.toContain('Redis');
  expect(skippedLine({ Chromium: true, Redis: true, PostgreSQL: true })).toMatch(
    /^No test was skipped/,
  );
});
