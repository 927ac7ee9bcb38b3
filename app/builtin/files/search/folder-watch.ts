import { watch, type FSWatcher } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../../runtime/errors.ts';
import { isInside } from '../roots.ts';

/**
 * macOS and Windows watch a whole tree with one handle. On Linux each folder takes an inotify watch, and Node's
 * recursive mode would spend them on ignored folders too.
 */
const WATCHES_TREES = process.platform === 'darwin' || process.platform === 'win32';
/** All of a user's programs share the inotify watches, of which older kernels allow 8,192. */
const MAX_WATCHERS = 2000;
const MAX_CHANGES = 1000;

/** Collects the paths that the system reports as changed in a set of folders. */
export class FolderWatch {
  readonly #watchers = new Map<string, FSWatcher>();
  #folders = new Set<string>();
  /** Each changed path, and whether it may have been created, deleted or moved rather than only written to. */
  #changes = new Map<string, boolean>();
  #isComplete = false;

  /** True only if every folder is watched, and none has reported a change since `take`. */
  get isUnchanged(): boolean {
    return this.#isComplete && this.#changes.size === 0;
  }

  /** The changes since the last call. Undefined if some may have been missed, until `follow` is called again. */
  take(): Map<string, boolean> | undefined {
    const changes = this.#changes;
    this.#changes = new Map();
    return this.#isComplete ? changes : undefined;
  }

  /** Watches these folders, which are inside the roots, and no others. Returns whether any was not watched before. */
  follow(roots: string[], folders: Set<string>): boolean {
    const wanted = WATCHES_TREES ? new Set(roots) : folders;
    if (wanted.size > MAX_WATCHERS) {
      this.close();
      return false;
    }
    this.#stop((folder) => !wanted.has(folder));
    const before = this.#watchers.size;
    const addsFolders = !folders.isSubsetOf(this.#folders);
    this.#folders = folders;
    this.#isComplete = true;
    for (const folder of wanted) if (!this.#watchers.has(folder)) this.#start(folder, roots);
    return this.#isComplete && (addsFolders || this.#watchers.size > before);
  }

  close(): void {
    this.#stop(() => true);
    this.#isComplete = false;
  }

  #start(folder: string, roots: string[]): void {
    try {
      const watcher = watch(folder, { recursive: WATCHES_TREES, persistent: false }, (kind, name) =>
        this.#note(folder, name, kind === 'rename'),
      );
      watcher.on('error', () => this.#lose(folder));
      this.#watchers.set(folder, watcher);
    } catch (error) {
      // A folder that has gone or cannot be read has no files to index, and its parent reports when that changes.
      const isOutOfReach = codeOf(error) === 'ENOENT' || codeOf(error) === 'EACCES';
      if (!isOutOfReach || roots.includes(folder)) this.#isComplete = false;
    }
  }

  #note(folder: string, name: string | null, isRename: boolean): void {
    // When the watched folder itself is moved or deleted, the event has the folder's own name.
    if (!name || (isRename && name === basename(folder))) return this.#lose(folder);
    const path = join(folder, name);
    if (isRename && this.#folders.has(path)) return this.#lose(path);
    if (!this.#folders.has(dirname(path))) return;
    if (this.#changes.size >= MAX_CHANGES) this.#isComplete = false;
    else if (isRename || !this.#changes.has(path)) this.#changes.set(path, isRename);
  }

  /** A watcher follows the folder that it was started on, so one that takes that folder's place needs a new watcher. */
  #lose(folder: string): void {
    this.#stop((own) => isInside(folder, own));
    this.#isComplete = false;
  }

  #stop(isChosen: (folder: string) => boolean): void {
    for (const [folder, watcher] of this.#watchers) {
      if (!isChosen(folder)) continue;
      watcher.close();
      this.#watchers.delete(folder);
    }
  }
}
