import type { Core } from '../core.ts';
import type { Request } from '../upstream/backend.ts';
import { LISTS } from '../upstream/lists.ts';

export interface Hearer {
  /** The one server that it wants to hear of, or nothing for all of them. */
  only: string | undefined;
  tell(notification: Request): void;
}

/** Tells connected clients of changed lists, and of log messages that belong to no call. */
export class Audience {
  readonly #hearers = new Set<Hearer>();

  constructor({ backends, upstreams, directory, operations }: Core) {
    const changed = (server: string | undefined, list: string) =>
      this.#tell(server, { method: `notifications/${list}/list_changed`, params: {} });
    backends.on('catalog', (server) => changed(server, 'tools'));
    operations.on('repaged', (server) => changed(server, 'tools'));
    upstreams.on('announced', (server, announcement) => {
      if ('list' in announcement) changed(server, announcement.list);
    });
    upstreams.on('reset', (server) => {
      changed(server, 'prompts');
      changed(server, 'resources');
    });
    upstreams.on('log', (server, params) =>
      this.#tell(server, { method: 'notifications/message', params }),
    );
    directory.on('arrived', (name) => changed(undefined, LISTS[name].capability));
  }

  /** Returns the way to leave. */
  join(hearer: Hearer): () => void {
    this.#hearers.add(hearer);
    return () => void this.#hearers.delete(hearer);
  }

  #tell(server: string | undefined, notification: Request): void {
    for (const hearer of this.#hearers)
      if ((hearer.only ?? server) === server) hearer.tell(notification);
  }
}
