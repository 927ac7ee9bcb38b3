import { open, type FileHandle } from 'node:fs/promises';
import { codeOf } from '../../../runtime/errors.ts';

/** Waits until a file's content is on the disk, unless its file system has no way to tell. */
export async function flush(file: FileHandle): Promise<void> {
  await file.sync().catch((error: unknown) => {
    if (codeOf(error) !== 'EINVAL' && codeOf(error) !== 'ENOTSUP') throw error;
  });
}

/** Makes the names in a folder survive a power cut. */
export async function flushFolder(path: string): Promise<void> {
  try {
    await using folder = await open(path, 'r');
    await folder.sync();
  } catch {
    // Windows, and some file systems elsewhere, cannot flush a folder.
  }
}
