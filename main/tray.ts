import { app, clipboard, Menu, Tray } from 'electron';
import { systemClock, throttle } from '../app/runtime/clock.ts';
import { messageOf } from '../app/runtime/errors.ts';
import type { HotKeyItem, Summary } from '../app/desktop/summary.ts';
import type { Service } from '../app/service.ts';
import { trayIconPath } from './icons.ts';
import type { LoginItem } from './login-item.ts';
import type { DashboardWindow } from './window.ts';

/** The tray also refreshes on a timer, because no event fires at midnight, when "saved today" resets. */
const REFRESH_MS = 10 * 60_000;
/** Counting the hot keys reads the record, so it is done at most this often. */
const HOT_KEYS_MS = 3000;

export function createTray(service: Service, window: DashboardWindow, loginItem: LoginItem): void {
  const tray = new Tray(trayIconPath(0, false));
  let shown: string | undefined;
  let hotKeys: HotKeyItem[] = [];

  function refresh(): void {
    const { hitRate, hits, misses, paused } = service.stats();
    const percent = hits + misses > 0 ? `${Math.round(hitRate * 100)}%` : '';
    const rate = paused ? 'Caching is paused' : percent ? `Hit rate ${percent}` : 'No reads yet';
    const summary = service.summary();
    const toolTip = [`Larder: ${rate}`, summary.savedToday, ...summary.attention].join('\n');
    // Setting the menu closes it on some desktops, so it is left alone while it is still right.
    const content = JSON.stringify([toolTip, hotKeys]);
    if (content === shown) return;
    shown = content;
    tray.setImage(trayIconPath(hitRate, paused));
    tray.setToolTip(toolTip);
    if (process.platform === 'darwin') {
      const mark = summary.attention.length > 0 ? ' !' : '';
      tray.setTitle((paused ? '' : percent) + mark, { fontType: 'monospacedDigit' });
    }
    tray.setContextMenu(buildMenu(rate, summary, paused));
  }

  const countHotKeysSoon = throttle(systemClock, HOT_KEYS_MS, async () => {
    try {
      hotKeys = await service.hotKeys();
      refresh();
    } catch {
      // The service has stopped meanwhile.
    }
  });

  function update(): void {
    refresh();
    countHotKeysSoon();
  }

  /**
   * Wraps a menu action, and rebuilds the menu afterwards: Linux shows a changed item only once the menu is set again.
   */
  const act = (action: () => unknown) => () => {
    service.notices.withdraw('tray');
    // No dialog: it would block the process that answers every call.
    void Promise.try(action)
      .catch((error: unknown) => service.notices.raise('tray', 'error', messageOf(error)))
      .then(() => {
        shown = undefined;
        refresh();
      });
  };

  function buildMenu(rate: string, { savedToday, attention }: Summary, paused: boolean): Menu {
    const atLogin = loginItem.enabled;
    return Menu.buildFromTemplate([
      { label: rate, enabled: false },
      { label: savedToday, enabled: false },
      // A single & would mark a keyboard shortcut.
      ...attention.map((line) => ({
        label: line.replaceAll('&', '&&'),
        click: () => window.open(),
      })),
      { label: 'Open Larder', click: () => window.open() },
      { type: 'separator' },
      ...hotKeys.map(({ label, address }) => ({
        label: label.replaceAll('&', '&&'),
        click: () => window.open(address),
      })),
      ...(hotKeys.length > 0 ? [{ type: 'separator' as const }] : []),
      {
        label: 'Pause caching',
        type: 'checkbox',
        checked: paused,
        click: act(() => service.setPaused(!paused)),
      },
      { label: 'Clear all entries', click: act(() => service.clearAll()) },
      { label: 'Copy endpoint URL', click: act(() => clipboard.writeText(`${service.url}/mcp`)) },
      { type: 'separator' },
      {
        label: 'Start at login',
        type: 'checkbox',
        checked: atLogin,
        click: act(() => (loginItem.enabled = !atLogin)),
      },
      { label: 'Quit Larder', click: () => app.quit() },
    ]);
  }

  // On macOS a click opens the menu.
  if (process.platform !== 'darwin') tray.on('click', () => window.open());
  // This listener also keeps the tray from being collected, which would remove the icon.
  service.watch(update);
  setInterval(update, REFRESH_MS).unref();
  update();
}
