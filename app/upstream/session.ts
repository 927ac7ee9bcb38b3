import type { Clock } from '../clock.ts';
import type { JsonObject } from '../json.ts';
import type { Tool } from '../policy/tool.ts';
import type { Announcement, Catalog, ListName } from './backend.ts';
import type { Connection } from './connection.ts';
import { LIST_NAMES, Lists, LISTS } from './lists.ts';
import type { ServerMemory } from './memory.ts';
import { Subscriptions } from './subscriptions.ts';

interface Parts {
  connection: Connection;
  memory: ServerMemory;
  clock: Clock;
  timeoutMs(): number;
  log(line: string): void;
  /** The tools, or the server's account of itself, are not what they were. */
  catalogChanged(): void;
  announced(announcement: Announcement): void;
  unwatched(): void;
}

/** One connection to a server, with the lists and subscriptions that last as long as it does. */
export class Session {
  readonly connection: Connection;
  readonly lists: Lists;
  readonly subscriptions: Subscriptions;
  readonly #parts: Parts;
  readonly #self: Omit<Catalog, ListName>;

  constructor(parts: Parts) {
    const { connection, clock } = parts;
    const { client } = connection;
    const { name = '', version = '' } = client.getServerVersion() ?? {};
    const capabilities = client.getServerCapabilities() ?? {};
    this.#parts = parts;
    this.#self = { info: { name, version }, instructions: client.getInstructions(), capabilities };
    this.connection = connection;
    this.lists = new Lists({
      capabilities,
      clock,
      send: (request) => connection.send(request, { timeoutMs: parts.timeoutMs() }),
      adopt: (list, items) => this.#adopt(list, items),
    });
    this.subscriptions = new Subscriptions({
      ...parts,
      announced: (announcement) => {
        if ('list' in announcement) this.#forget(announcement.list);
        parts.announced(announcement);
      },
      interrupted: () => {
        this.lists.outdate();
        parts.unwatched();
      },
    });
  }

  /** Fetches the lists that clients have seen, so that they are told if these have changed. */
  refreshKnownLists(): void {
    const known = LIST_NAMES.filter(
      (name) => name !== 'tools' && this.#parts.memory.catalog?.[name],
    );
    for (const name of known) this.lists.get(name).catch(() => {});
  }

  #adopt(name: ListName, items: JsonObject[]): boolean {
    const before = this.#parts.memory.catalog;
    const tools = name === 'tools' ? (items as Tool[]) : (before?.tools ?? []);
    if (!this.#remember({ ...before, ...this.#self, [name]: items, tools })) return false;
    if (name === 'tools') this.#parts.catalogChanged();
    else if (before?.[name]) this.#parts.announced({ list: LISTS[name].capability });
    return before?.[name] !== undefined;
  }

  /** The tools stay known until their new list arrives, as every call's kind rests on them. */
  #forget(capability: string): void {
    this.lists.outdate(capability);
    const { catalog } = this.#parts.memory;
    if (!catalog || capability === 'tools') return;
    const names = LIST_NAMES.filter((name) => LISTS[name].capability === capability);
    this.#remember({ ...catalog, ...Object.fromEntries(names.map((name) => [name, undefined])) });
  }

  #remember(catalog: Catalog): boolean {
    const { memory, connection } = this.#parts;
    return memory.update(catalog, connection.client.getProtocolEra() ?? 'legacy');
  }
}
