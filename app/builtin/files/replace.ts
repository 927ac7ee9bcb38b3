import { randomBytes } from 'node:crypto';
import { constants, lstatSync, renameSync, type BigIntStats } from 'node:fs';
import { access, open, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fingerprintOf } from '../../cache/validation/file-validator.ts';
import { codeOf, messageOf } from '../../runtime/errors.ts';
import { setTimeout as delay } from 'node:timers/promises';

const [IN_USE_FOR_MS, RETRY_MS] = [3000, 50];

/**
 * Windows refuses to replace or delete a file that another program has open, often only for a moment,
 * with the codes that elsewhere mean a lack of permission.
 */
export async function whenNotInUse<Result>(
  work: () => Result | Promise<Result>,
  platform = process.platform,
): Promise<Result> {
  for (let waited = 0; ; waited += RETRY_MS) {
    try {
      return await work();
    } catch (error) {
      if (platform !== 'win32' || !['EPERM', 'EACCES', 'EBUSY'].includes(codeOf(error) ?? ''))
        throw error;
      if (waited >= IN_USE_FOR_MS)
        throw new Error('another program has it open, so nothing was changed', { cause: error });
    }
    await delay(RETRY_MS);
  }
}

/**
 * Replaces a file's content, keeping its mode and owner. Returns false, and changes nothing, if the file differs from
 * `before` because another program has written to it. That is checked before each attempt at the rename. The
 * `atomically` package, which writes Larder's own files, cannot make that check.
 */
export async function replaceFile(
  path: string,
  bytes: Buffer,
  before: BigIntStats | undefined,
): Promise<boolean> {
  // A rename would replace even a file that is read-only.
  if (before) await access(path, constants.W_OK);
  const copy = join(dirname(path), `.larder-${randomBytes(6).toString('hex')}.tmp`);
  let needed = false;
  try {
    await writeCopy(copy, bytes, before);
    const isLinked = before !== undefined && before.nlink > 1n;
    // The check and the rename are synchronous, to leave as little time between them as can be.
    const isUnchanged = await whenNotInUse(() => {
      const now = lstatSync(path, { bigint: true, throwIfNoEntry: false });
      if ((now && fingerprintOf(now)) !== (before && fingerprintOf(before))) return false;
      if (!isLinked) renameSync(copy, path);
      return true;
    });
    if (!isUnchanged || !isLinked) return isUnchanged;
    // Only writing in place reaches a file's other hard links. The copy stays if that fails.
    needed = true;
    await writeFile(path, bytes, { flush: true });
    needed = false;
    return true;
  } catch (error) {
    throw needed ? new Error(`${messageOf(error)}. Its new content is in ${copy}`) : error;
  } finally {
    if (!needed) await rm(copy, { force: true });
  }
}

async function writeCopy(
  path: string,
  bytes: Buffer,
  like: BigIntStats | undefined,
): Promise<void> {
  await using file = await open(path, 'wx', like ? 0o600 : 0o666);
  await file.writeFile(bytes);
  if (like) {
    // Only root may give a file away, and some file systems have no owners or modes.
    await file
      .chown(Number(like.uid), Number(like.gid))
      .catch(() => file.chown(-1, Number(like.gid)))
      .catch(() => {});
    await file.chmod(Number(like.mode) & 0o7777).catch(() => {});
  }
  await file.sync();
}
