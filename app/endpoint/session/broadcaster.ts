import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/schema.ts';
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
  /** Whether it has its own instance of the server, which tells it of changes itself. */
  owns?(server: string): boolean;
}

const TOOLS_CHANGED = { method: 'notifications/tools/list_changed', params: {} };

/** Changes with the settings that decide which tools are shortened, other than those of tokens. */
function shorteningIn({ shorten, mcpServers, rules }: Config): string {
  return JSON.stringify([
    shorten.enabled,
    Object.entries(mcpServers).flatMap(([name, own]) =>
      own.shorten === undefined ? [] : [name, own.shorten],
    ),
    rules.filter((rule) => rule.shorten !== undefined),
  ]);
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
    const changed = (server: string | undefined, list: string, sharedOnly?: boolean) =>
      this.#tell(server, { method: `notifications/${list}/list_changed`, params: {} }, sharedOnly);
    backends.on('listChanged', changed);
    operations.on('relisted', (server) => changed(server, 'tools'));
    definitions.on('change', (server) => changed(server, 'tools'));
    // One session's instance may show a change for which the tool is held from all of them.
    definitions.on(
      'flagged',
      ({ server, tool }) => definitions.isHeld(server, tool) && changed(server, 'tools'),
    );
    let { clients } = settings.config;
    let shortening = shorteningIn(settings.config);
    settings.on('change', (now) => {
      // Shortened tools are listed without their output schemas.
      if (shortening !== shorteningIn(now))
        for (const recipient of this.#recipients) recipient.tell(TOOLS_CHANGED);
      shortening = shorteningIn(now);
      const before = clients;
      clients = now.clients;
      for (const recipient of this.#recipients) {
        const { name } = recipient.grant;
        if (name !== undefined && !isDeepStrictEqual(before[name], clients[name]))
          recipient.tell(TOOLS_CHANGED);
      }
    });
    upstreams.on('log', (server, params) =>
      this.#tell(server, { method: 'notifications/message', params }, true),
    );
    directory.on('arrived', (name) => changed(undefined, LISTS[name].capability));
  }

  /** Adds a recipient, and returns a function that removes it. */
  join(recipient: Recipient): () => void {
    this.#recipients.add(recipient);
    return () => void this.#recipients.delete(recipient);
  }

  #tell(server: string | undefined, notification: Request, sharedOnly = false): void {
    for (const recipient of this.#recipients)
      if (
        (recipient.only ?? server) === server &&
        (server === undefined ||
          (recipient.grant.allowsServer(server) && !(sharedOnly && recipient.owns?.(server))))
      )
        recipient.tell(notification);
  }
}
