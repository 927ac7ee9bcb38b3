import { dialog, Notification, safeStorage, shell } from 'electron';
import type { Host } from '../app/host.ts';
import type { Launch } from './instance.ts';
import { writeAppScript } from './launcher.ts';
import { notificationProblem } from '../app/desktop/system-checks.ts';

/** `warn` tells the person of a problem by other means than a notification. */
export function desktopHost(
  { home, port }: Launch,
  environment: NodeJS.ProcessEnv,
  warn: (topic: string, message: string) => void,
): Host {
  return {
    mode: 'desktop',
    home,
    port,
    environment,
    keychain: {
      // Without a keyring, Linux "encrypts" with a hard-coded password. Such ciphertext starts with "v10".
      available: async () =>
        (await safeStorage.isAsyncEncryptionAvailable()) &&
        (process.platform !== 'linux' ||
          (await safeStorage.encryptStringAsync('probe')).toString('latin1', 0, 3) !== 'v10'),
      encrypt: (text) => safeStorage.encryptStringAsync(text),
      decrypt: async (data) => (await safeStorage.decryptStringAsync(data)).result,
    },
    commandLine: () => writeAppScript(home),
    openUrl: (url) => shell.openExternal(url),
    pickFolder: async () =>
      (await dialog.showOpenDialog({ properties: ['openDirectory'] })).filePaths[0],
    notify({ topic, level, message }) {
      if ((level === 'error' || topic === 'alert') && Notification.isSupported()) {
        new Notification({ title: 'Larder', body: message })
          .on('failed', (_event, cause) =>
            warn('notifications', notificationProblem(cause, process.platform)),
          )
          .show();
      }
    },
  };
}
