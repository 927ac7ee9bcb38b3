import { fileURLToPath } from 'node:url';

/** The jar in the tray is drawn at each of these levels, from empty to full. */
export const JAR_LEVELS = 5;

export function resourcePath(name: string): string {
  return fileURLToPath(new URL(`../../resources/${name}`, import.meta.url));
}

/** The tray icon: a jar filled to the hit rate. Only macOS can show text in the tray, so the icon shows the rate. */
export function trayIconPath(hitRate: number, paused: boolean): string {
  const name = paused ? 'paused' : `jar${Math.round(hitRate * (JAR_LEVELS - 1))}`;
  if (process.platform === 'darwin') return resourcePath(`tray/${name}Template.png`);
  return resourcePath(`tray/${name}.${process.platform === 'win32' ? 'ico' : 'png'}`);
}
