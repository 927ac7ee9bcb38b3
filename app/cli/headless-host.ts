import Conf from 'conf';
import type { Host } from '../host.ts';

/** What the service needs of a host, supplied without Electron. */
export function headlessHost(options: Pick<Host, 'home' | 'port' | 'address' | 'yieldHome'>): Host {
  return {
    ...options,
    mode: 'headless',
    openStore: (configName, storeOptions) => new Conf({ ...storeOptions, configName }),
    notify: ({ level, message }) => console.error(`${level}: ${message}`),
  };
}
