import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['tests/package/*.test.ts'],
    maxWorkers: 1,
    // An install from git builds the package, after it has installed all that is needed for that.
    testTimeout: 20 * 60_000,
    hookTimeout: 5 * 60_000,
    expect: { poll: { timeout: 20_000 }, requireAssertions: true },
  },
});
