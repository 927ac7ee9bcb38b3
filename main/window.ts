import { app, BrowserWindow, nativeTheme, type WebContents } from 'electron';
import type { Service } from '../app/service.ts';
import { resourcePath } from './icons.ts';
import { keepPlace, recallPlace } from './window-place.ts';

/** The dashboard's window. Closing destroys it, and opening makes a new one. */
export class DashboardWindow {
  readonly #service: Service;
  readonly #home: string;
  #window: BrowserWindow | undefined;

  constructor(service: Service, home: string) {
    this.#service = service;
    this.#home = home;
  }

  /** `address` is a place in the dashboard, such as `/entries`. */
  open(address?: string): void {
    void app.dock?.show();
    const isNew = !this.#window;
    this.#window ??= this.#create();
    const screen = address ? `&screen=${encodeURIComponent(address)}` : '';
    // This rejects when the window is closed while it loads. Its message would hold the token.
    if (isNew || address) this.#window.loadURL(this.#service.signInUrl + screen).catch(() => {});
    if (isNew) return;
    if (this.#window.isMinimized()) this.#window.restore();
    this.#window.show();
  }

  #create(): BrowserWindow {
    const place = recallPlace(this.#home);
    const window = new BrowserWindow({
      title: 'Larder',
      icon: resourcePath('icon.png'),
      width: 1180,
      height: 760,
      ...place.bounds,
      minWidth: 900,
      minHeight: 600,
      autoHideMenuBar: true,
      backgroundColor: nativeTheme.shouldUseDarkColors ? '#161618' : '#ffffff',
      webPreferences: {
        sandbox: true,
        contextIsolation: true,
        nodeIntegration: false,
        spellcheck: false,
        // Without "persist:" the session is in memory, so the token is never left on disk.
        partition: 'dashboard',
      },
    });
    if (place.maximized) window.maximize();
    this.#confine(window.webContents);
    window.on('close', () => keepPlace(this.#home, window));
    window.on('closed', () => (this.#window = undefined));
    return window;
  }

  /** The page may follow the service to a new port, write to the clipboard, and nothing else. */
  #confine(contents: WebContents): void {
    const blockOtherOrigins = (event: { url: string; preventDefault(): void }) => {
      if (URL.parse(event.url)?.origin !== this.#service.url) event.preventDefault();
    };
    contents.on('will-navigate', blockOtherOrigins);
    contents.on('will-frame-navigate', blockOtherOrigins);
    contents.on('will-redirect', blockOtherOrigins);
    contents.setWindowOpenHandler(() => ({ action: 'deny' }));
    contents.session.setPermissionCheckHandler((_contents, permission) => isAllowed(permission));
    contents.session.setPermissionRequestHandler((_contents, permission, answer) =>
      answer(isAllowed(permission)),
    );
  }
}

function isAllowed(permission: string): boolean {
  return permission === 'clipboard-sanitized-write';
}
