import { readFile, realpath, rm } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import { codeOf } from '../../../runtime/errors.ts';
import type { Notices } from '../../../runtime/notices.ts';
import { causeOf, openToRead } from '../disk.ts';
import type { FileLocks } from '../locks.ts';
import { remainderOf, type Change } from './change.ts';
import { flush, flushFolder } from './flush.ts';
import { writeInPlace } from './in-place.ts';
import { namesIn, saveNew, type SavedCopies } from './saved-copies.ts';

/** Beside a text that was kept for the user, a file with this ending holds the notice about it. */
const NOTICE = '.larder-notice';
const MAX_EXTENSION_LENGTH = 12;

interface Parts {
  copies: SavedCopies;
  locks: FileLocks;
  notices: Notices;
  /** Invalidates the proxied entries that depend on a file. */
  invalidate(path: string): Promise<void>;
}

/** Deals with the writes that a crash interrupted, and raises a notice for each. Call before any file is read. */
export async function recoverWrites(parts: Parts): Promise<void> {
  const { copies, notices } = parts;
  try {
    for (const copy of await copies.leftOver()) {
      const message = await recover(copy, parts);
      if (message) notices.raise(topicOf(copy), 'warning', message);
    }
    await announceKeptTexts(parts);
  } catch (error) {
    const message = `Larder could not look for interrupted writes in ${copies.folder}: ${causeOf(error)}.`;
    notices.raise('writes', 'warning', message);
  }
}

/** Returns the notice to raise, unless the new text was kept, which has its own. */
async function recover(copy: string, parts: Parts): Promise<string | undefined> {
  const { copies, locks } = parts;
  let path: string | undefined;
  let change: Change;
  try {
    const saved = await copies.read(copy);
    path = saved.path;
    await parts.invalidate(path);
    change = saved.open();
  } catch (error) {
    return `A write to ${path ?? 'a file'} was interrupted, and its saved copy ${copy} cannot be used: ${causeOf(error)}. Larder has left the file alone. Check that it is whole, and then delete the copy.`;
  }

  try {
    if (await finish(path, change, locks)) {
      await copies.remove(copy);
      return `A write to ${path} was interrupted. Larder has finished it.`;
    }
    await keepText(copy, path, change);
    await copies.remove(copy);
    return undefined;
  } catch (error) {
    return `A write to ${path} was interrupted, and cannot be finished: ${causeOf(error)}. The file may be half written. Larder tries again at its next start, from ${copy}.`;
  }
}

/** Returns false, and leaves the file alone, if something other than the change has altered, moved or deleted it. */
async function finish(path: string, change: Change, locks: FileLocks): Promise<boolean> {
  const folder = dirname(path);
  if ((await realpath(folder).catch(() => undefined)) !== folder) return false;
  await using file = await openToRead(path).catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ELOOP') throw error;
    return undefined;
  });
  if (!file) return change.kind === 'create' && writeInPlace(path, change, undefined, locks);
  const stats = await file.stat({ bigint: true });
  const rest = stats.isFile() ? await remainderOf(change, file, stats) : undefined;
  if (!rest) return false;
  if (rest === 'done') {
    // The killed process may not have flushed it. Windows cannot flush a file that is open only for reading.
    await flush(file).catch(() => {});
    return true;
  }
  try {
    return await writeInPlace(path, rest, stats, locks);
  } catch (error) {
    const isUntouched = rest.oldSize === change.oldSize && rest.old.equals(change.old);
    if (!isUntouched) locks.markHalfWritten(await file.stat({ bigint: true }));
    throw error;
  }
}

/** Saves the new text as an ordinary file, never encrypted, so that the user can open it and merge it. */
async function keepText(copy: string, path: string, { kind, bytes }: Change): Promise<void> {
  const folder = join(dirname(copy), 'kept');
  const extension = extname(path).slice(0, MAX_EXTENSION_LENGTH);
  const kept = join(folder, `${basename(copy, extname(copy))}${extension}`);
  const what = kind === 'append' ? 'The text to append' : 'The new text';
  const message = `A write to ${path} was interrupted, and the file has changed since, so Larder has left it alone. Check that it is whole. ${what} is in ${kept}. Delete that when you no longer need it.`;
  await saveNew(kept, [bytes]);
  await saveNew(kept + NOTICE, [Buffer.from(message)]);
  await flushFolder(folder);
}

/** A service often starts unseen, so the notice about a kept text is raised at each start until the text is deleted. */
async function announceKeptTexts({ copies, notices }: Parts): Promise<void> {
  const folder = join(copies.folder, 'kept');
  const names = await namesIn(folder);
  for (const name of names.filter((own) => own.endsWith(NOTICE))) {
    const path = join(folder, name);
    if (names.includes(basename(name, NOTICE)))
      notices.raise(topicOf(path), 'warning', await readFile(path, 'utf8'));
    else await rm(path);
  }
}

function topicOf(path: string): string {
  return `write ${basename(path)}`;
}
