import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

const usesGlibc = 'glibcVersionRuntime' in process.report.getReport().header;
const urlOf = (path) => JSON.stringify(new URL(path, import.meta.url).href);

// Every 20th of 100 MB of buffers stays alive, so the C allocator cannot shrink its heap from the end.
const PROGRAM = `
  import { collectGarbageWhenIdle } from ${urlOf('../../app/runtime/idle-gc.ts')};
  let buffers = Array.from({ length: 3200 }, () => Buffer.allocUnsafeSlow(32 * 1024).fill(1));
  const kept = buffers.filter((_, n) => n % 20 === 19);
  const timers = [];
  const stir = collectGarbageWhenIdle({ after: (_ms, task) => timers.push(task) }, () => (buffers = []));
  const residentMb = () => process.memoryUsage.rss() / 2 ** 20;
  const busy = residentMb();
  stir();
  stir();
  timers.shift()();
  const stirred = residentMb();
  timers.shift()();
  console.log(JSON.stringify({ busy, stirred, idle: residentMb(), intact: kept.every((own) => own[20_000] === 1) }));
`;

test.runIf(usesGlibc)(
  'memory that a burst has left goes back to the system once all is quiet',
  () => {
    const output = execFileSync(process.execPath, ['--input-type=module', '--eval', PROGRAM]);
    const { busy, stirred, idle, intact } = JSON.parse(output.toString());
    expect(busy - stirred).toBeLessThan(20);
    expect(busy - idle).toBeGreaterThan(60);
    expect(intact).toBe(true);
  },
);
