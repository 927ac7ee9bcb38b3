// The desktop app's platform-specific decisions. Each takes the platform as an argument, so it can be tested on any OS.

/**
 * Whether the app runs from a path that will disappear. macOS runs a downloaded app from a random read-only path until
 * the app is moved, and a disk image will be ejected.
 */
export function isTemporaryPlace(executable: string, platform: NodeJS.Platform): boolean {
  return (
    platform === 'darwin' &&
    /\/AppTranslocation\/|^\/Volumes\/Larder[^/]*\/Larder\.app\//.test(executable)
  );
}

export const MOVE_FIRST =
  'Larder is running from a temporary place, which clients would lose. Move it to the Applications folder, and open it from there';

/** Checks the login item's state straight after it was turned on. Returns a message for the user if that did not work. */
export function loginItemProblem(
  { openAtLogin, status }: { openAtLogin: boolean; status?: string },
  platform: NodeJS.Platform,
): string | undefined {
  if (platform !== 'darwin')
    return openAtLogin ? undefined : 'The system did not let Larder start at login.';
  const place = 'System Settings, under General and Login Items';
  if (status === 'requires-approval')
    return `To start at login, Larder must be allowed in ${place}.`;
  return openAtLogin
    ? undefined
    : `macOS did not let Larder start at login, as happens to unsigned builds. Add it yourself in ${place}.`;
}

export function notificationProblem(cause: string, platform: NodeJS.Platform): string {
  const hint = platform === 'darwin' ? ' macOS shows none for an unsigned build.' : '';
  return `A notification could not be shown (${cause}).${hint} Problems are still shown here and in the tray's menu.`;
}
