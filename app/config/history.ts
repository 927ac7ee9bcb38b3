import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Database } from '../database/database.ts';
import { Records, type Cipher } from '../database/records.ts';
import type { Clock } from '../runtime/clock.ts';
import { Refusal } from '../runtime/errors.ts';
import { isObject, type JsonObject } from '../text/json.ts';
import type { Settings } from './settings.ts';

const KEPT_REVISIONS = 100;

const differenceSchema = z.object({
  /** A key of the file, or a key within one. */
  path: z.union([z.tuple([z.string()]), z.tuple([z.string(), z.string()])]),
  from: z.unknown().optional(),
  to: z.unknown().optional(),
});
const revisionSchema = z.object({
  id: z.number(),
  at: z.number(),
  source: z.enum(['larder', 'file']),
  differences: z.array(differenceSchema),
});

export type Difference = z.output<typeof differenceSchema>;
export type Revision = z.output<typeof revisionSchema>;

/** The changes to the settings file, whoever made them, and also while Larder was stopped. */
export class SettingsHistory extends EventEmitter<{ revised: [Revision] }> {
  readonly #settings: Settings;
  readonly #clock: Clock;
  /** Both can hold servers' credentials, and so are encrypted. */
  readonly #revisions: Records<Revision>;
  readonly #seen: Records<JsonObject>;

  constructor(settings: Settings, database: Database, clock: Clock, cipher: Cipher) {
    super();
    this.#settings = settings;
    this.#revisions = new Records(database, 'settings-history', revisionSchema, cipher);
    this.#seen = new Records(database, 'settings-seen', z.looseObject({}), cipher);
    this.#clock = clock;
  }

  /** Starts recording changes, beginning with any that were made while Larder was stopped. */
  follow(): void {
    const settings = this.#settings;
    let before = this.#seen.get(settings.path);
    const note = (source: Revision['source']) => {
      if (settings.whyUnknown) return;
      const differences = before ? differencesOf(before, settings.document) : [];
      before = settings.document;
      const id = Math.max(0, ...this.#revisions.names().map(Number)) + 1;
      const revision = { id, at: this.#clock.now(), source, differences };
      if (differences.length > 0) this.emit('revised', revision);
      try {
        this.#seen.set(settings.path, before);
        // Changes to `clients` are not kept, so that a revert can never restore a revoked token.
        const kept = differences.filter(({ path }) => path[0] !== 'clients');
        if (kept.length === 0) return;
        this.#revisions.set(String(id), { ...revision, differences: kept });
        this.#revisions.delete(String(id - KEPT_REVISIONS));
      } catch {
        // On a full disk the encryption key may be impossible to save. The settings must apply even without history.
      }
    };
    note('file');
    settings.on('change', (_config, source) => note(source));
  }

  /** Newest first. */
  list(): Revision[] {
    return [...this.#revisions.all().values()].toReversed();
  }

  /** The first setting in this revision that has been changed again since. A revert would lose that later change. */
  obstacleTo({ differences }: Revision): string | undefined {
    const document: JsonObject = this.#settings.document;
    return differences
      .find(({ path, to }) => !isDeepStrictEqual(valueAt(document, path), to))
      ?.path.join('.');
  }

  /** The change, for `Settings.edit`, that undoes one revision and keeps the later ones. */
  undoing(id: string): (document: JsonObject) => void {
    const revision = this.#revisions.get(id);
    if (!revision) throw new Refusal('missing', `The history has no change ${id}`);
    return (document) => {
      const obstacle = this.obstacleTo(revision);
      if (obstacle)
        throw new Refusal(
          'conflict',
          `${obstacle} has changed since. Revert the later change first.`,
        );
      for (const {
        path: [key, inner],
        from,
      } of revision.differences) {
        const section = document[key];
        document[key] =
          inner === undefined ? from : withKey(isObject(section) ? section : {}, inner, from);
      }
    };
  }
}

function withKey(section: JsonObject, key: string, value: unknown): JsonObject {
  return Object.fromEntries(
    Object.entries({ ...section, [key]: value }).filter(([, own]) => own !== undefined),
  );
}

function valueAt(document: JsonObject, path: string[]): unknown {
  return path.reduce<unknown>(
    (value, key) => (isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined),
    document,
  );
}

function differencesOf(before: JsonObject, after: JsonObject): Difference[] {
  const paths = Object.keys({ ...before, ...after })
    .filter((key) => key !== 'version')
    .flatMap((key): Difference['path'][] => {
      const [from = {}, to = {}] = [before[key], after[key]];
      return isObject(from) && isObject(to)
        ? Object.keys({ ...from, ...to }).map((inner) => [key, inner])
        : [[key]];
    });
  return paths
    .map((path) => ({ path, from: valueAt(before, path), to: valueAt(after, path) }))
    .filter(({ from, to }) => !isDeepStrictEqual(from, to));
}
