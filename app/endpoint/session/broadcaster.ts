import { isDeepStrictEqual } from 'node:util';
import type { Settings } from '../../config/settings.ts';
import type { Definitions } from '../../gateway/catalog/definitions.ts';
import type { Directory } from '../../gateway/catalog/directory.ts';
import type { Operations } from '../../gateway/catalog/operations.ts';
import type { Backends } from '../../protocol/backend.ts';
import { LISTS } from '../../protocol/catalog.ts';
import type { Request } from '../../protocol/messages.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Access } from './client-session.ts';

export interface BroadcastDependencies {
  settings: Settings;
  upstreams: Upstreams;
  backends: Backends;
  directory: Directory;
  operations: Operations;
  definitions: Definitions;
}

export interface Recipient extends Access {
  tell(notification: Request): void;
}

/** Tells connected clients of changed lists, and of log messages that belong to no call. */
export class Broadcaster {
  readonly #recipients = new Set<Recipient>();

  constructor({
    backends,
    upstreams,
    directory,
    operations,
    definitions,
    settings,
  }: BroadcastDependencies) {
    const changed = (server: string | undefined, list: string) =>
      this.#tell(server, { method: `notifications/${list}/list_changed`, params: {} });
    backends.on('catalog', (server) => changed(server, 'tools'));
    operations.on('repaged', (server) => changed(server, 'tools'));
    definitions.on('change', (server) => changed(server, 'tools'));
    let { clients } = settings.config;
    settings.on('change', (now) => {
      const before = clients;
      clients = now.clients;
      for (const recipient of this.#recipients) {
        const { name } = recipient.grant;
        if (name !== undefined && !isDeepStrictEqual(before[name], clients[name]))
          recipient.tell({ method: 'notifications/tools/list_changed', params: {} });
      }
    });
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

  /** Adds a recipient, and returns a function that removes it. */
  join(recipient: Recipient): () => void {
    this.#recipients.add(recipient);
    return () => void this.#recipients.delete(recipient);
  }

  #tell(server: string | undefined, notification: Request): void {
    for (const recipient of this.#recipients)
      if (
        (recipient.only ?? server) === server &&
        (server === undefined || recipient.grant.allowsServer(server))
      )
        recipient.tell(notification);
  }
}
