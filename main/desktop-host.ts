import { Notification } from 'electron';
import Store from 'electron-store';
import type { Host } from '../app/host.ts';
import type { Launch } from './instance.ts';

export function desktopHost({ home, port }: Launch): Host {
  return {
    mode: 'desktop',
    home,
    port,
    openStore: (name, options) => new Store({ ...options, name }),
    notify({ level, message }) {
      if (level === 'error' && Notification.isSupported()) {
        new Notification({ title: 'Larder', body: message }).show();
      }
    },
  };
}
