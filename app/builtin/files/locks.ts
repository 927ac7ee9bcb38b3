import type { BigIntStats } from 'node:fs';
import { fingerprintOf } from '../../cache/validation/file-validator.ts';

/** Names a file by its device and inode, which all of its hard links share. */
export function inodeOf({ dev, ino }: BigIntStats): string {
  return `${dev} ${ino}`;
}

/** Read-write locks within this process, by name. They are granted in the order in which they were asked for. */
export class Locks {
  /** For each name, promises of when its last writer, and when everyone so far, will have released it. */
  readonly #released = new Map<string, { byWriter?: Promise<unknown>; byAll: Promise<unknown> }>();

  async take(name: string, mode: 'read' | 'write'): Promise<Disposable> {
    const earlier = this.#released.get(name);
    const { promise, resolve } = Promise.withResolvers<void>();
    const byAll = promise.then(() => earlier?.byAll);
    const own = { byWriter: mode === 'write' ? byAll : earlier?.byWriter, byAll };
    this.#released.set(name, own);
    void byAll.then(() => this.#released.get(name) === own && this.#released.delete(name));
    await (mode === 'write' ? earlier?.byAll : earlier?.byWriter);
    return { [Symbol.dispose]: resolve };
  }
}

/**
 * Keeps the file tools from reading a half-written file. An existing file is locked by its inode, and one that is being
 * created by its path.
 */
export class FileLocks extends Locks {
  /** The fingerprints of files whose write failed and could not be undone, by inode. */
  readonly #halfWritten = new Map<string, string>();

  markHalfWritten(stats: BigIntStats): void {
    this.#halfWritten.set(inodeOf(stats), fingerprintOf(stats));
  }

  /** False again once any program has changed the file. */
  isHalfWritten(stats: BigIntStats): boolean {
    return this.#halfWritten.get(inodeOf(stats)) === fingerprintOf(stats);
  }
}
