import { readFileSync } from 'node:fs';

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[
    Math.min(values.length - 1, Math.floor(values.length * share))
  ];
}

export const median = (values) => percentile(values, 0.5);

export async function timed(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** The CPU time that a running service has used on all its threads. NaN except on Linux. */
export function cpuMs({ process: { pid } }) {
  if (process.platform !== 'linux') return NaN;
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

/** Prints figures beside their targets, and fails the run if one is missed. */
export function judge(rows) {
  const judged = rows.map(([name, measured, most]) => [
    name,
    {
      measured: Number(measured.toPrecision(3)),
      ...(most !== undefined && { 'at most': most, met: measured <= most }),
    },
  ]);
  console.table(Object.fromEntries(judged));
  if (judged.some(([, { met }]) => met === false)) process.exitCode = 1;
}
