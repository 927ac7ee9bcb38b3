import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import type { Caller } from '../../protocol/caller.ts';
import type { JsonObject } from '../../text/json.ts';

/**
 * Remembers which tools each client was given with an `outputSchema`. Such a client rejects a result without
 * `structuredContent`, so it must get whole results until it lists the tools again.
 */
export class ListedSchemas {
  /** By `Caller.owner` and server. */
  readonly #byClient = new LRUCache<string, Set<unknown>>({ max: 10_000 });
  /** The servers whose schemas any client has ever been given. */
  readonly #everListed: Records<true>;

  constructor(database: Database) {
    this.#everListed = new Records(database, 'schemas-listed', z.literal(true));
  }

  note({ owner }: Caller, server: string, tools: JsonObject[]): void {
    const names = new Set(tools.flatMap(({ name, outputSchema }) => (outputSchema ? [name] : [])));
    this.#byClient.set(`${owner} ${server}`, names);
    if (names.size > 0 && !this.#everListed.get(server)) this.#everListed.set(server, true);
  }

  /** A client that has not listed the tools in this session may still hold a list from before Larder restarted. */
  mayHold(caller: Caller | undefined, server: string, tool: string): boolean {
    const names = caller && this.#byClient.get(`${caller.owner} ${server}`);
    return names ? names.has(tool) : this.#everListed.get(server) === true;
  }
}
