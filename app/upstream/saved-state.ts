import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';
import type { Catalog } from '../protocol/catalog.ts';
import type { Era } from '../protocol/messages.ts';
import { digestOf } from '../text/json.ts';

const items = z.array(z.looseObject({})).optional();
const named = z.object({ name: z.string() });
export const catalogSchema: z.ZodType<Catalog> = z.object({
  info: z.looseObject({ name: z.string(), version: z.string() }),
  instructions: z.string().optional(),
  capabilities: z.looseObject({}),
  tools: z.array(z.custom<Catalog['tools'][number]>((tool) => named.safeParse(tool).success)),
  prompts: items,
  resources: items,
  resourceTemplates: items,
});
export const eraSchema = z.enum(['legacy', 'modern']);

const factsSchema = z.object({
  /** The latest that it speaks. */
  era: eraSchema.optional(),
  /** It is remote, and has real sessions for older clients beside that era. */
  bilingual: z.boolean().optional(),
  /** When it has been seen to ask for its client's roots. */
  asksRoots: z.enum(['at-start', 'in-calls']).optional(),
  /** It has been seen to send a notification or a request while no client was waiting for it. */
  speaksUnasked: z.boolean().optional(),
  /** Those of its shared instances. */
  catalogs: z.partialRecord(eraSchema, catalogSchema).default({}),
  /** The era whose catalog was seen last. */
  latest: eraSchema.optional(),
});
type Facts = Omit<z.output<typeof factsSchema>, 'catalogs'> & {
  catalogs: Partial<Record<Era, Catalog>>;
};

export type SavedServers = Records<{ identity: string; facts: Facts }>;

export function savedServers(database: Database): SavedServers {
  return new Records(database, 'servers', z.object({ identity: z.string(), facts: factsSchema }));
}

/** What is known of a server from the last time it ran, in this run of Larder or an earlier one. */
export class SavedState {
  facts: Readonly<Facts>;
  readonly #save: () => void;

  constructor(saved: SavedServers, name: string, identity: string) {
    const known = saved.get(name);
    this.facts = known?.identity === identity ? known.facts : { catalogs: {} };
    this.#save = () => saved.set(name, { identity, facts: this.facts });
  }

  /** The one that was seen last. */
  get catalog(): Catalog | undefined {
    return this.facts.latest && this.facts.catalogs[this.facts.latest];
  }

  /** The era in which the server is spoken to for such a client. Its own needs no translating. */
  eraFor(client: Era | undefined): Era | undefined {
    return this.facts.bilingual && client ? client : this.facts.era;
  }

  catalogFor(client: Era | undefined): Catalog | undefined {
    const era = this.eraFor(client);
    return era && this.facts.catalogs[era];
  }

  learn(facts: Partial<Facts>): void {
    const before = Object.fromEntries(Object.entries(this.facts).filter(([name]) => name in facts));
    this.facts = { ...this.facts, ...facts };
    if (digestOf(facts) !== digestOf(before)) this.#save();
  }
}
