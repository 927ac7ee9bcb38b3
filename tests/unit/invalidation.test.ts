import { expect, test } from 'vitest';
import { filledCache } from '../support/filled-cache.ts';

test.each([
  ['one record', ['task:99']],
  ['a tag on every entry', ['lists']],
  ['the whole server', undefined],
])('dropping %s changes as many rows among 5,000 entries as among 100', (_scope, tags) => {
  const [few, many] = [100, 5000].map((entries) => {
    const { database, holds, write } = filledCache(entries);
    const changes = () => database.get('SELECT total_changes() AS rows').rows;
    const before = changes();
    expect(holds(99)).toBe(true);
    write(tags);
    expect(holds(99)).toBe(false);
    return changes() - before;
  });
  expect(many).toBe(few);
});
