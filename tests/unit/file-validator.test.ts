import { writeFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FileValidator, firstChange } from '../../app/cache/validation/file-validator.ts';
import { folder } from '../support/larder.ts';

vi.mock('node:fs/promises', { spy: true });

/** A file whose timestamps stand still, as they do within one tick of a coarse file system. */
async function frozenFile() {
  const path = join(folder(), 'a.txt');
  writeFileSync(path, 'one');
  vi.mocked(stat).mockResolvedValue(await stat(path, { bigint: true }));
  onTestFinished(() => {
    vi.mocked(stat).mockReset();
    vi.useRealTimers();
  });
  return path;
}

test.each([
  ['at once', 0],
  ['much later', 60_000],
])('a same-size edit within one tick is seen %s', async (_when, later) => {
  const path = await frozenFile();
  const fileValidator = new FileValidator();
  const before = await fileValidator.take([path]);
  writeFileSync(path, 'two');
  vi.setSystemTime(Date.now() + later);
  expect(firstChange(before, await fileValidator.take([path], before))).toBe(path);
});

test('validators taken while the file was fresh still hold once it is old', async () => {
  const path = await frozenFile();
  const fileValidator = new FileValidator();
  const before = await fileValidator.take([path]);
  vi.setSystemTime(Date.now() + 60_000);
  expect(await fileValidator.take([path], before)).toEqual(before);
});
