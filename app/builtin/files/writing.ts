import type { BigIntStats } from 'node:fs';
import { lstat, mkdir, stat, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Cache } from '../../cache/cache.ts';
import type { Settings } from '../../config/settings.ts';
import type { Clock } from '../../runtime/clock.ts';
import { codeOf } from '../../runtime/errors.ts';
import type { Notices } from '../../runtime/notices.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import { causeOf, hashOf, load, openToRead, type OnDisk } from './disk.ts';
import { contradicts } from './encodings/encode.ts';
import { formatted } from './formatter.ts';
import type { Edited } from './jobs/edit.ts';
import type { Jobs } from './jobs/jobs.ts';
import type { Library } from './library.ts';
import { MAX_FILE_BYTES } from './limits.ts';
import { inodeOf, Locks } from './locks.ts';
import { isInside, type Roots } from './roots.ts';
import { changeTo, creation, type Change } from './writes/change.ts';
import { invalidateDependents } from './writes/dependents.ts';
import {
  appendDraft,
  editDraft,
  replacementDraft,
  type Draft,
  type Format,
} from './writes/drafts.ts';
import { HalfWritten, writeInPlace } from './writes/in-place.ts';
import { whenNotInUse } from './writes/in-use.ts';
import type { SavedCopies } from './writes/saved-copies.ts';

export interface WriterDependencies {
  clock: Clock;
  settings: Settings;
  cache: Cache;
  upstreams: Upstreams;
  notices: Notices;
}

const TRIES = 5;
const MAX_DIFF_CHARACTERS = 100_000;

export interface WriteOptions {
  dry_run?: boolean;
  auto_format?: boolean;
  create_parents?: boolean;
  encoding?: string;
}

export interface Written {
  hash: string;
  report: {
    path: string;
    bytes: number;
    created?: true;
    dry_run?: true;
    diff?: string;
    formatted?: boolean;
    guessed_encoding?: string;
    note?: string;
    warning?: string;
  };
}

/** Writes and deletes files. Changes to one file are queued, so each starts from the result of the one before. */
export class Writer {
  readonly #deps: WriterDependencies;
  readonly #library: Library;
  readonly #jobs: Jobs;
  readonly #copies: SavedCopies;
  readonly #queues = new Locks();
  /** The writes that have begun to save their copy, which must end before Larder stops. */
  readonly #underWay = new Set<Promise<unknown>>();
  #closed = false;

  constructor(deps: WriterDependencies, library: Library, jobs: Jobs, copies: SavedCopies) {
    this.#deps = deps;
    this.#library = library;
    this.#jobs = jobs;
    this.#copies = copies;
  }

  /** Replaces the whole file. With `encoding`, the new content is in that, whatever the old was in. */
  write(roots: Roots, path: string, options: WriteOptions, content: string): Promise<Written> {
    return this.#write(roots, path, options, undefined, (before, format) =>
      replacementDraft(before, content, options.encoding, format),
    );
  }

  /** `change` edits the file's text. It is called again if another program writes to the file meanwhile. */
  edit(
    roots: Roots,
    path: string,
    options: WriteOptions,
    change: (text: string) => Promise<Edited>,
  ): Promise<Written> {
    return this.#write(roots, path, options, options.encoding, async (before, format) => {
      if (!before) throw new Error('there is no such file');
      if (before.kind === 'binary') throw new Error('it is not a text file');
      if (before.kind === 'long') throw new Error('it is over the limit of 10 MB for a write');
      return editDraft(before, await change(before.text), format);
    });
  }

  /** Other programs may append to the file meanwhile. */
  append(roots: Roots, path: string, options: WriteOptions, content: string): Promise<Written> {
    return this.#write(roots, path, options, options.encoding, (before, format) =>
      appendDraft(before, content, options.encoding, format),
    );
  }

  /** If `path` is a symlink, deletes the link and not its target. Returns whether the file existed. */
  delete(roots: Roots, path: string, dryRun: boolean): Promise<boolean> {
    return this.#inTurn(path, async () => {
      const stats = await lstat(path).catch((error: unknown) => {
        if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw error;
      });
      if (stats?.isDirectory())
        throw new Error('it is a folder, and only a file or a link is deleted');
      if (stats && !dryRun)
        await this.#invalidating(roots, path, () => whenNotInUse(() => unlink(path)));
      if (!dryRun) this.#library.cache.forget(path);
      return Boolean(stats);
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled(this.#underWay);
  }

  #write(
    roots: Roots,
    path: string,
    options: WriteOptions,
    readAs: string | undefined,
    draftFor: (before: OnDisk | undefined, format: Format | undefined) => Promise<Draft>,
  ): Promise<Written> {
    const format = options.auto_format ? this.#formatFor(roots, path) : undefined;
    return this.#inTurn(path, async () => {
      for (let tries = 0; tries < TRIES; tries++) {
        const before = await this.#load(path, readAs).catch(unlessMissing);
        const draft = await draftFor(before, format);
        const written = await this.#writeOnce(roots, path, options, before, draft);
        if (written) return written;
      }
      throw new Error('another program keeps changing it, so nothing was written');
    });
  }

  /** Refuses an encoding that the file's bytes contradict, as writing in it would leave the file in two encodings. */
  async #load(path: string, named: string | undefined): Promise<OnDisk> {
    const { cache, locks } = this.#library;
    const cached = cache.find(path);
    const detected = await load(path, locks, { cached });
    if (!named) return detected;
    const file = await load(path, locks, { named });
    if (detected.kind === 'binary' || !contradicts(detected, named)) return file;
    // A few words in a code page can be valid UTF-8 by chance. A caller that has read them in it has seen that they fit.
    if (file.kind === 'text' && cached?.hash === (await hashOf(file.text))) return file;
    throw new Error(
      `it is valid ${detected.encoding}, so leave out encoding. If it really is in ${named}, read it with that encoding first`,
    );
  }

  /** Returns undefined if another program has changed the file since it was read as `before`. */
  async #writeOnce(
    roots: Roots,
    path: string,
    options: WriteOptions,
    before: OnDisk | undefined,
    draft: Draft,
  ): Promise<Written | undefined> {
    const { kind, bytes, text, encoding, remarks } = draft;
    if (bytes.length > MAX_FILE_BYTES)
      throw new Error(`it would be ${bytes.length} bytes, over the limit of 10 MB for a write`);
    if (
      !before &&
      options.create_parents === false &&
      !(await stat(dirname(path)).catch(() => undefined))
    )
      throw new Error('its folder does not exist');
    const size = bytes.length + (kind === 'append' ? Number(before?.stats.size ?? 0) : 0);
    const report = { path, bytes: size, ...remarks, ...(!before && { created: true as const }) };
    const hash = await hashOf(text);
    if (options.dry_run)
      return {
        hash,
        report: { ...report, dry_run: true, diff: await this.#diff(path, before, text) },
      };
    if (before?.kind === 'text' && before.text === text && before.encoding === encoding)
      return { hash, report };

    const { cache } = this.#library;
    const packed = await cache.pack(text);
    const isSensitive =
      packed.sensitive || (kind === 'replace' && (await this.#isSensitive(before)));
    const change = before ? await changeAt(path, draft) : creation(bytes);
    if (!change) return undefined;
    if (this.#closed) throw new Error('Larder is stopping, so nothing was written');
    const writing = this.#saveAndWrite(roots, path, change, before?.stats, isSensitive);
    this.#underWay.add(writing);
    if (!(await writing.finally(() => this.#underWay.delete(writing)))) return undefined;
    if (this.#closed) return { hash, report };

    // Cache the new text, so that it can be searched and a later change can be sent as a diff.
    const guess = encoding === 'utf-8' ? null : encoding;
    if (size <= MAX_FILE_BYTES && !text.includes('\0'))
      await cache.keep({ path, hash, text, bytes: size, fingerprint: null, guess }, packed);
    this.#library.noteUse(path, roots.partition);
    return { hash, report };
  }

  /** The copy in the home lets the next start finish a write that a crash interrupts. */
  async #saveAndWrite(
    roots: Roots,
    path: string,
    change: Change,
    before: BigIntStats | undefined,
    isSensitive: boolean,
  ): Promise<boolean> {
    const copies = this.#copies;
    const copy = await copies.save(path, change, isSensitive).catch((error: unknown) => {
      throw new Error(
        `nothing was changed, because a copy could not be saved in ${copies.folder}: ${causeOf(error)}`,
      );
    });
    try {
      const done = await this.#invalidating(roots, path, async () => {
        if (!before) await mkdir(dirname(path), { recursive: true });
        return writeInPlace(path, change, before, this.#library.locks);
      });
      await copies.remove(copy);
      return done;
    } catch (error) {
      if (!(error instanceof HalfWritten)) {
        await copies.remove(copy);
        throw error;
      }
      const message = `${error.message}, and the file is half written. At its next start, Larder finishes the write from ${copy}, unless the file has changed`;
      this.#deps.notices.raise(`write ${path}`, 'error', `A write to ${path} failed: ${message}.`);
      throw new Error(message, { cause: error });
    }
  }

  /** A saved copy holds the old content too. Content that was not read as text is assumed to be sensitive. */
  async #isSensitive(file: OnDisk | undefined): Promise<boolean> {
    if (!file) return false;
    return file.kind !== 'text' || (await this.#library.cache.pack(file.text)).sensitive;
  }

  async #diff(path: string, before: OnDisk | undefined, text: string): Promise<string | undefined> {
    if (before && before.kind !== 'text') return undefined;
    const diff = await this.#jobs
      .run('diff', { from: [path, before?.text ?? ''], to: [path, text], context: 3 })
      .catch(() => undefined);
    return diff && diff.length > MAX_DIFF_CHARACTERS ? undefined : diff;
  }

  #formatFor(roots: Roots, path: string): Format {
    const { settings, clock } = this.#deps;
    const cwd = roots.bounds.roots.find((root) => isInside(root, path)) ?? dirname(path);
    return (text) =>
      formatted(path, text, { formatters: settings.config.files.formatters, cwd, clock });
  }

  /** Invalidates proxied entries before the work, in case of a crash, and afterwards, for fetches that were in flight. */
  async #invalidating<Result>(
    roots: Roots,
    path: string,
    work: () => Promise<Result>,
  ): Promise<Result> {
    const invalidate = () => invalidateDependents(this.#deps, roots.bounds.roots, path);
    invalidate();
    return work().finally(invalidate);
  }

  /** Queues work by path. A file with hard links is also queued by inode, so changes through its other paths wait too. */
  async #inTurn<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
    using _byPath = await this.#queues.take(path, 'write');
    const stats = await stat(path, { bigint: true }).catch(() => undefined);
    using _byInode =
      stats && stats.nlink > 1 ? await this.#queues.take(inodeOf(stats), 'write') : undefined;
    return await work();
  }
}

/** Returns undefined if the file has gone. */
async function changeAt(path: string, { kind, bytes }: Draft): Promise<Change | undefined> {
  await using file = await openToRead(path).catch(unlessMissing);
  return file && (await changeTo(file, await file.stat({ bigint: true }), kind, bytes));
}

function unlessMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}
