import { hash } from 'node:crypto';
import { accessSync, constants, existsSync } from 'node:fs';
import type { Settings } from '../config/settings.ts';
import { withEditLock } from '../home/edit-lock.ts';
import { Refusal } from '../runtime/errors.ts';
import { Backups, type Connection } from './backups.ts';
import {
  encodeLike,
  namingFile,
  readClientFile,
  replaceFile,
  type ClientFile,
} from './client-file.ts';
import { withOriginals } from './disconnecting.ts';
import { KEPT_BY_MERGING_CLIENTS, REACH_KEYS } from './entry-keys.ts';
import { flatEntry, shapedLike } from './entry-shape.ts';
import { entriesOf } from './leftovers.ts';
import { restorations } from './restorations.ts';
import { rewrite, type Replacement } from './rewrite.ts';
import { bridgedServer } from './self.ts';

type Entry = Connection['entries'][number];

/** Keeps connected clients' files in step with a server that is renamed or removed in Larder. */
export class BridgedServers {
  readonly #settings: Settings;
  readonly #backups: Backups;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#backups = new Backups(settings.home);
  }

  /** `save` renames it in config.json. It is not called if one of the clients' files cannot be edited. */
  rename(server: string, name: string, save: () => void): void {
    const renamed = (word: unknown, at: number, words: unknown[]) =>
      word === server &&
      (words.includes('--') ? at === words.length - 1 : words[at - 1] === 'bridge')
        ? name
        : word;
    const replacementsIn = ({ servers }: ClientFile) =>
      servers
        .filter(({ entry }) => bridgedServer(entry) === server)
        .map(({ path, entry }): Replacement => {
          if (name.startsWith('-'))
            throw new Refusal(
              'invalid',
              'a connected server’s new name must not start with a dash',
            );
          const flat = flatEntry(entry);
          const keeps = KEPT_BY_MERGING_CLIENTS.filter((key) => key in Object(entry));
          const members = Object.entries(flat)
            .filter(([key]) => REACH_KEYS.includes(key) && !keeps.includes(key))
            .map(
              ([key, value]) => [key, Array.isArray(value) ? value.map(renamed) : value] as const,
            );
          return { path, keeps, reach: shapedLike(entry, Object.fromEntries(members)) };
        });
    this.#change(
      server,
      replacementsIn,
      save,
      (entry) => ({ ...entry, server: name }),
      'saveFirst',
    );
  }

  /** Gives the clients their own entries back, and then calls `save`, which removes it from config.json. */
  giveBack(server: string, save: () => void): void {
    const replacementsIn = (file: ClientFile, own: Connection[]) =>
      restorations(
        file,
        withOriginals(this.#backups, own),
        this.#settings.document.mcpServers ?? {},
      ).filter((one) => one.server === server);
    this.#change(server, replacementsIn, save, () => undefined, 'saveLast');
  }

  #change(
    server: string,
    replacementsIn: (file: ClientFile, own: Connection[]) => Replacement[],
    save: () => void,
    changed: <Own extends Entry>(entry: Own) => Own | undefined,
    order: 'saveFirst' | 'saveLast',
  ): void {
    withEditLock(this.#settings.home, () => {
      this.#settings.checkWritable();
      const all = this.#backups.connections();
      if (!entriesOf(all).some((own) => own.server === server)) return save();
      const paths = all
        .filter(({ entries }) => entries.some((own) => own.server === server))
        .map(({ path }) => path);
      const edits = [...new Set(paths)]
        .filter((path) => existsSync(path))
        .map((path) => {
          const file = readClientFile(path);
          namingFile(path, () => accessSync(path, constants.W_OK));
          const own = all.filter((connection) => connection.path === path);
          return {
            file,
            bytes: encodeLike(
              file,
              namingFile(path, () => rewrite(file.text, file.format, replacementsIn(file, own))),
            ),
          };
        });
      const kept = <Own extends Entry>(entries: Own[] = []) =>
        entries.flatMap((own) => (own.server === server ? (changed(own) ?? []) : own));
      const after = all.map((own) => ({
        ...own,
        entries: kept(own.entries),
        unsigned: kept(own.unsigned),
      }));
      if (order === 'saveFirst') {
        // The index comes first, so that a server which waits for its client is not started under its new name.
        this.#backups.setConnections(after);
        try {
          save();
        } catch (error) {
          this.#backups.setConnections(all);
          throw error;
        }
      }
      const written = new Map<string, string>();
      for (const { file, bytes } of edits.filter((own) => !own.bytes.equals(own.file.bytes))) {
        this.#backups.keep(file.path, file.bytes);
        replaceFile(file, bytes);
        // A file that only Larder has changed can still be undone byte for byte.
        written.set(`${file.path} ${hash('sha256', file.bytes)}`, hash('sha256', bytes));
      }
      this.#backups.setConnections(
        after.map((own) => ({
          ...own,
          written: written.get(`${own.path} ${own.written}`) ?? own.written,
        })),
      );
      if (order === 'saveLast') save();
    });
  }
}
