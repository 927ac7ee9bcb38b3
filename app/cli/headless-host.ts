import { fileURLToPath } from 'node:url';
import type { Host } from '../host.ts';
import { desktopApp } from './desktop-app.ts';

/** The path is the same from the source and from the build, as both are two folders deep. */
const LAUNCHER = fileURLToPath(new URL('../../bin/larder.js', import.meta.url));

/** What the service needs of a host, supplied without Electron. */
export function headlessHost(
  options: Pick<
    Host,
    'home' | 'port' | 'address' | 'allowedHosts' | 'anyPort' | 'yieldHome' | 'environment'
  >,
): Host {
  return {
    ...options,
    mode: 'headless',
    commandLine: () => desktopApp()?.commandLine ?? { command: process.execPath, args: [LAUNCHER] },
    notify: ({ level, message }) => console.error(`${level}: ${message}`),
  };
}
