import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';
import { digestOf } from '../json.ts';
import type { Catalog } from './backend.ts';
import type { Era } from './connect.ts';

const items = z.array(z.looseObject({})).optional();
const savedSchema = z.object({
  identity: z.string(),
  era: z.enum(['legacy', 'modern']),
  catalog: z.object({
    info: z.object({ name: z.string(), version: z.string() }),
    instructions: z.string().optional(),
    capabilities: z.looseObject({}),
    tools: z.array(
      z.custom<Catalog['tools'][number]>(
        (tool) => z.object({ name: z.string() }).safeParse(tool).success,
      ),
    ),
    prompts: items,
    resources: items,
    resourceTemplates: items,
  }),
});

export type SavedServers = Records<z.output<typeof savedSchema>>;

export function savedServers(database: Database): SavedServers {
  return new Records(database, 'servers', savedSchema);
}

/** What is known of a server from the last time it ran, in this run of Larder or an earlier one. */
export class ServerMemory {
  catalog: Catalog | undefined;
  era: Era | undefined;
  readonly #saved: SavedServers;
  readonly #name: string;
  readonly #identity: string;

  constructor(saved: SavedServers, name: string, identity: string) {
    this.#saved = saved;
    this.#name = name;
    this.#identity = identity;
    const known = saved.get(name);
    if (known?.identity !== identity) return;
    this.catalog = known.catalog;
    this.era = known.era;
  }

  /** Returns whether the catalog differs from the one known. */
  update(catalog: Catalog, era: Era): boolean {
    const differs = digestOf(catalog) !== digestOf(this.catalog);
    if (differs || era !== this.era)
      this.#saved.set(this.#name, { identity: this.#identity, era, catalog });
    if (differs) this.catalog = catalog;
    this.era = era;
    return differs;
  }
}
