import type { Notice } from './runtime/notices.ts';

/** The system's keychain, which wraps Larder's own key. */
export interface Keychain {
  available(): Promise<boolean>;
  encrypt(text: string): Promise<Buffer>;
  decrypt(data: Buffer): Promise<string>;
}

/** A way to run the `larder` command that will still work after a restart. */
export interface CommandLine {
  command: string;
  args: string[];
  env?: Record<string, string>;
}

/** What differs between the desktop app and the command line. */
export interface Host {
  /**
   * If a headless service is using the home folder, the desktop app takes over from it. If the port is taken, the
   * desktop app uses a free one. A headless service refuses to start in both cases.
   */
  mode: 'desktop' | 'headless';
  home: string;
  /** Overrides the port in config.json. */
  port?: number;
  /** The address to listen on. A non-loopback address needs allowed hosts, from `allowedHosts` or from the settings. */
  address?: string;
  allowedHosts?: string[];
  /** Listens on a free port when its own is taken, as the desktop app always does. */
  anyPort?: boolean;
  /** The variables that override settings, if not the process's own. */
  environment?: NodeJS.ProcessEnv;
  keychain?: Keychain;
  commandLine(): CommandLine;
  /** Opens a page in the user's browser. If absent, the dashboard or the CLI opens the page instead. */
  openUrl?: (url: string) => Promise<void>;
  /** Shows a folder picker. If absent, the user types the path. */
  pickFolder?: () => Promise<string | undefined>;
  /** Tells the user of a problem without using the dashboard, such as by a desktop notification or on stderr. */
  notify(notice: Notice): void;
  /** Stops the service when the desktop app or `larder stop` asks for that. If absent, the request is refused. */
  yieldHome?: () => void;
}
