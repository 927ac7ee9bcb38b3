import type { CommandLine } from '../host.ts';

/** The desktop app whose binary is running this command. */
export interface DesktopApp {
  /** What starts the app itself. */
  words: string[];
  commandLine: CommandLine;
}

/** As the app's launcher has left it in the environment. */
export function desktopApp(): DesktopApp | undefined {
  const { LARDER_APP } = process.env;
  return LARDER_APP ? (JSON.parse(LARDER_APP) as DesktopApp) : undefined;
}
