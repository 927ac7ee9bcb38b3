import { closeSync, openSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';

/**
 * A set of short strings, stored as the names of empty files. This usually works even on a full disk, because an empty
 * file needs no data block.
 */
export class Markers {
  readonly #folder: string;
  readonly #prefix: string;

  constructor(folder: string, prefix: string) {
    this.#folder = folder;
    this.#prefix = `${prefix}.`;
  }

  all(): string[] {
    return readdirSync(this.#folder).flatMap((name) =>
      name.startsWith(this.#prefix) ? name.slice(this.#prefix.length) : [],
    );
  }

  /** Returns false if not even an empty file can be made. */
  add(text: string): boolean {
    try {
      closeSync(openSync(this.#pathOf(text), 'w', 0o600));
      return true;
    } catch {
      return false;
    }
  }

  delete(text: string): void {
    try {
      rmSync(this.#pathOf(text), { force: true });
    } catch {
      // The folder is read-only. A leftover marker is safe for every user of this class.
    }
  }

  clear(): void {
    for (const text of this.all()) this.delete(text);
  }

  #pathOf(text: string): string {
    return join(this.#folder, this.#prefix + text);
  }
}
