import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { collectGarbage, releaseMemoryWhenIdle } from '../../app/runtime/idle-gc.ts';
import { ManualClock } from '../support/manual-clock.ts';

test('memory is released only after a whole period without activity', () => {
  const clock = new ManualClock();
  const release = vi.fn<() => void>();
  const noteActivity = releaseMemoryWhenIdle(clock, release);
  noteActivity();
  clock.advance(20_000);
  noteActivity();
  clock.advance(20_000);
  expect(release).not.toHaveBeenCalled();
  clock.advance(20_000);
  expect(release).toHaveBeenCalledOnce();
});

test('a forced collection frees what is no longer referenced', async () => {
  const reference = new WeakRef({});
  await nextTurn();
  collectGarbage();
  expect(reference.deref()).toBeUndefined();
});
