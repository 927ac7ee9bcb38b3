import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { Records } from '../database/records.ts';
import { digestOfTools, type Catalog } from '../protocol/catalog.ts';
import type { Era } from '../protocol/messages.ts';
import { digestOfGreeting, type Greeting } from '../protocol/session.ts';
import { digestOf } from '../text/json.ts';
import type { Variant } from './launches.ts';
import { catalogSchema, eraSchema } from './saved-state.ts';

const MAX_PROFILES = 100;

const recordSchema = z.object({
  identity: z.string(),
  /** The latest first. `catalog` is a key of `catalogs`, as most profiles have the same one. */
  profiles: z.array(
    z.object({ key: z.string(), scripts: z.string(), era: eraSchema, catalog: z.string() }),
  ),
  catalogs: z.record(z.string(), catalogSchema),
});

export type SavedCatalogs = Records<z.output<typeof recordSchema>>;

export function savedCatalogs(database: Database): SavedCatalogs {
  return new Records(database, 'session-catalogs', recordSchema);
}

/** What a new process of a server offered to one kind of session, before it was sent any write. */
export interface Profile {
  /** The result of `digestOfScripts` when it started. */
  scripts: string;
  /** The era that it spoke. */
  era: Era;
  catalog: Catalog;
}

export function profileKey(variant: Variant, greeting: Greeting): string {
  return digestOf([variant.key, digestOfGreeting(greeting), greeting.era]);
}

/** A server's saved lists for each launch and greeting. With them, a session need not start a server that it never calls. */
export class SessionCatalogs {
  /** The latest first. */
  #profiles: [key: string, Profile][];
  readonly #save: (record: Omit<z.output<typeof recordSchema>, 'identity'>) => void;

  constructor(saved: SavedCatalogs, name: string, identity: string) {
    const known = saved.get(name);
    this.#profiles = (known?.identity === identity ? known.profiles : []).flatMap(
      ({ key, ...profile }) => {
        const catalog = known?.catalogs[profile.catalog];
        return catalog ? [[key, { ...profile, catalog }]] : [];
      },
    );
    this.#save = (record) => saved.set(name, { ...record, identity });
  }

  get catalogs(): Catalog[] {
    return this.#profiles.map(([, { catalog }]) => catalog);
  }

  get(key: string): Profile | undefined {
    return this.#profiles.find(([own]) => own === key)?.[1];
  }

  /**
   * Saves a profile under each of these keys. Returns true if it shows that the server itself has
   * changed. The other profiles are then dropped, as they are probably out of date too.
   */
  set(keys: string[], profile: Profile): boolean {
    const earlier = keys.flatMap((key) => this.get(key) ?? []);
    const digest = digestOf(profile);
    if (earlier.length === keys.length && earlier.every((own) => digestOf(own) === digest))
      return false;
    const hasChanged = earlier.some(
      ({ catalog }) => digestOfTools(catalog) !== digestOfTools(profile.catalog),
    );
    const others = hasChanged ? [] : this.#profiles.filter(([key]) => !keys.includes(key));
    this.#profiles = [...keys.map((key): [string, Profile] => [key, profile]), ...others].slice(
      0,
      MAX_PROFILES,
    );
    const digests = new Map(
      Array.from(new Set(this.catalogs), (catalog) => [catalog, digestOf(catalog)]),
    );
    this.#save({
      profiles: this.#profiles.map(([key, own]) => ({
        ...own,
        key,
        catalog: digests.get(own.catalog) ?? '',
      })),
      catalogs: Object.fromEntries(Array.from(digests, ([catalog, own]) => [own, catalog])),
    });
    return hasChanged;
  }
}
