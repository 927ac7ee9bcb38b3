import type { Backend, Backends } from '../../protocol/backend.ts';

/** Presents several sets of servers as a single set. Server names must be unique across the sets. */
export function joinBackends(...sets: Backends[]): Backends {
  return {
    get: (name) =>
      sets.reduce<Backend | undefined>((found, set) => found ?? set.get(name), undefined),
    all: () => sets.flatMap((set) => set.all()),
    on(event: string, listener: (...args: never[]) => void) {
      for (const set of sets) set.on(event as 'catalog', listener as () => void);
    },
  };
}
