import { DatabaseSync } from 'node:sqlite';

/**
 * Has glibc give its free pages back to the system. It otherwise keeps all that lie below a live
 * allocation, some 20 MB after a burst of calls. Electron has another allocator, as do other systems.
 *
 * Node has no call for this, and Larder ships no native add-on. So SQLite's loader of extensions, on
 * a connection made for the purpose, calls `malloc_trim` in the C library that is already loaded.
 * That takes SQLite's first argument, an address, as the bytes to keep at the heap's end, and never reads from it.
 */
export function trimMalloc(): void {
  if (process.platform !== 'linux' || process.versions.electron) return;
  try {
    using loader = new DatabaseSync(':memory:', { allowExtension: true });
    loader.loadExtension('libc.so.6', 'malloc_trim');
  } catch {
    // It returns 1 for success, which SQLite takes for an error. With musl there is no such function.
  }
}
