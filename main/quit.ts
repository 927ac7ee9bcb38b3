import { app } from 'electron';
import type { Service } from '../app/service.ts';

/** Holds the quit until every server has ended, even if the service is still starting. */
export function stopServiceOnQuit(starting: Promise<Service>): void {
  let stopping: Promise<unknown> | undefined;
  // Electron would quit on these by itself, but a dependency of electron-store takes them over.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => app.quit());
  app.on('will-quit', (event) => {
    event.preventDefault();
    stopping ??= starting
      .then((service) => service.stop())
      .then(
        () => app.exit(0),
        () => app.exit(1),
      );
  });
}
