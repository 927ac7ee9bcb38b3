const POLL_MS = 250;

/**
 * Calls `stop` on a signal, and when the parent process has gone. npm passes a signal to the shell
 * that runs its script, and some shells then die without passing it on.
 */
export function onStop(stop: () => void): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
  const parent = process.ppid;
  setInterval(() => process.ppid !== parent && stop(), POLL_MS).unref();
}
