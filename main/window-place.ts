import { screen, type BrowserWindow, type Rectangle } from 'electron';
import Store from 'electron-store';
import { z } from 'zod';

const placeSchema = z.object({
  bounds: z.object({ x: z.int(), y: z.int(), width: z.int(), height: z.int() }),
  maximized: z.boolean(),
});

/** How much of the window must be on a display for a person to get hold of it. */
const MIN_VISIBLE_PX = 80;

function openStore(home: string) {
  return new Store({ cwd: home, name: 'window', clearInvalidConfig: true });
}

/** The window's last size and position. The position is dropped if it is not within reach on any current display. */
export function recallPlace(home: string): { bounds: Partial<Rectangle>; maximized: boolean } {
  const place = placeSchema.safeParse(openStore(home).store);
  if (!place.success) return { bounds: {}, maximized: false };
  const { bounds, maximized } = place.data;
  const reachable = screen.getAllDisplays().some(({ workArea }) => isReachable(bounds, workArea));
  return { bounds: reachable ? bounds : { width: bounds.width, height: bounds.height }, maximized };
}

export function keepPlace(home: string, window: BrowserWindow): void {
  try {
    openStore(home).store = { bounds: window.getNormalBounds(), maximized: window.isMaximized() };
  } catch {
    // A full disk must not keep the window from closing.
  }
}

function isReachable(bounds: Rectangle, area: Rectangle): boolean {
  return (
    bounds.x + bounds.width >= area.x + MIN_VISIBLE_PX &&
    bounds.x <= area.x + area.width - MIN_VISIBLE_PX &&
    bounds.y >= area.y - MIN_VISIBLE_PX / 4 &&
    bounds.y <= area.y + area.height - MIN_VISIBLE_PX
  );
}
