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
