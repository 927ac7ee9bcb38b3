import { app, dialog } from 'electron';
import { messageOf } from '../app/runtime/errors.ts';
import { adoptShellEnvironment } from '../app/runtime/shell-environment.ts';
import { startService, type Service } from '../app/service.ts';
import { setApplicationMenu } from './application-menu.ts';
import { desktopHost } from './desktop-host.ts';
import { claimInstance, readLaunch } from './instance.ts';
import { LoginItem } from './login-item.ts';
import { stopServiceOnQuit } from './quit.ts';
import { createTray } from './tray.ts';
import { DashboardWindow } from './window.ts';
import { offerMove } from './move.ts';

async function run(): Promise<void> {
  const launch = readLaunch();
  if (!claimInstance(launch.home)) return app.quit();
  // Windows shows notifications only under the id that the installer has given the app.
  if (process.platform === 'win32') app.setAppUserModelId('app.larder.desktop');

  const ready = Promise.all([app.whenReady(), adoptShellEnvironment()]);
  await app.whenReady();
  if (await offerMove()) return;

  const warn = (topic: string, message: string) =>
    void starting.then(
      ({ notices }) => notices.raise(topic, 'warning', message),
      () => {},
    );
  const starting: Promise<Service> = ready.then(([, environment]) =>
    startService(desktopHost(launch, environment, warn)),
  );
  // Without a listener Electron opens a dialog, which blocks every client's calls until it is closed.
  process.on('uncaughtException', (error) => {
    console.error(error);
    warn('exception', `Larder met an unexpected error, and has gone on: ${messageOf(error)}`);
  });
  stopServiceOnQuit(starting);
  const service = await starting;

  const window = new DashboardWindow(service, launch.home);
  const loginItem = new LoginItem(launch.home);
  setApplicationMenu();
  createTray(service, window, loginItem);
  app.on('second-instance', () => window.open());
  app.on('activate', () => window.open());
  // Without a listener Electron would quit. The service stays, in the tray.
  app.on('window-all-closed', () => app.dock?.hide());

  if (launch.hidden || loginItem.startedThisRun()) app.dock?.hide();
  else window.open();
}

// Not awaited: Electron gets ready only after this module has finished loading.
run().catch((error: unknown) => {
  dialog.showErrorBox('Larder could not start', messageOf(error));
  app.quit();
});
