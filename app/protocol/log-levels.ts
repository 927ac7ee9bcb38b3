const LEVELS = ['debug', 'info', 'notice', 'warning', 'error', 'critical', 'alert', 'emergency'];

/** Whether `level` is more verbose than `than`. An undefined `than` means no logging, so every level is. */
export function isMoreVerbose(level: unknown, than: string | undefined): boolean {
  return than === undefined || LEVELS.indexOf(String(level)) < LEVELS.indexOf(than);
}
