import { lstat, mkdir, stat, unlink } from 'node:fs/promises';
import { dirname, join, relative, resolve } from 'node:path';
import type { Cache } from '../../cache/cache.ts';
import { tagsOfWrite } from '../../cache/invalidation/path-tags.ts';
import type { Settings } from '../../config/settings.ts';
import { expandTilde } from '../../home/folder.ts';
import type { Clock } from '../../runtime/clock.ts';
import { codeOf } from '../../runtime/errors.ts';
import { encodeText } from '../../text/text-file.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import { hashOf, load, MAX_FILE_BYTES, type OnDisk, type TextFile } from './disk.ts';
import { formatted } from './formatter.ts';
import type { Jobs } from './jobs/jobs.ts';
import type { Library } from './library.ts';
import { lineEndingOf, withLineEnding } from './line-endings.ts';
import { replaceFile, whenNotInUse } from './replace.ts';
import { isInside, type Roots } from './roots.ts';
import { encodeKeepingStrayBytes, strayBytesWarning } from '../../text/stray-bytes.ts';

export interface WriterDependencies {
  clock: Clock;
  settings: Settings;
  cache: Cache;
  upstreams: Upstreams;
}

const TRIES = 5;
const MAX_DIFF_CHARACTERS = 100_000;
const NEW_FILE: TextFile = { text: '', encoding: 'utf-8', marked: false };

export interface WriteOptions {
  dry_run?: boolean;
  auto_format?: boolean;
  create_parents?: boolean;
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
    note?: string;
    warning?: string;
  };
}

/** Writes and deletes files. Changes to one file are queued, so each starts from the result of the one before. */
export class Writer {
  readonly #deps: WriterDependencies;
  readonly #library: Library;
  readonly #jobs: Jobs;
  readonly #queues = new Map<string, Promise<unknown>>();

  constructor(deps: WriterDependencies, library: Library, jobs: Jobs) {
    this.#deps = deps;
    this.#library = library;
    this.#jobs = jobs;
  }

  /** `change` computes the new text. It is called again if another program writes to the file meanwhile. */
  write(
    roots: Roots,
    path: string,
    options: WriteOptions,
    change: (before: OnDisk | undefined) => Promise<string> | string,
  ): Promise<Written> {
    return this.#inTurn(path, async () => {
      for (let tries = 0; tries < TRIES; tries++) {
        const before = await load(path).catch((error: unknown) => {
          if (codeOf(error) !== 'ENOENT') throw error;
        });
        const written = await this.#writeOnce(
          roots,
          path,
          options,
          before ?? undefined,
          await change(before ?? undefined),
        );
        if (written) return written;
      }
      throw new Error('another program keeps changing it, so nothing was written');
    });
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
        await this.#endingEntries(roots, path, () => whenNotInUse(() => unlink(path)));
      if (!dryRun) this.#library.cache.forget(path);
      return Boolean(stats);
    });
  }

  async #writeOnce(
    roots: Roots,
    path: string,
    options: WriteOptions,
    before: OnDisk | undefined,
    wanted: string,
  ): Promise<Written | undefined> {
    const form = before && before.kind !== 'binary' ? before : NEW_FILE;
    const { text, ...formatting } = options.auto_format
      ? await this.#format(roots, path, wanted)
      : { text: wanted };
    const plain = encodeText({ ...form, text });
    const { bytes, ...strays } = form.stray
      ? encodeKeepingStrayBytes(plain.toString(), form.stray)
      : { bytes: plain };
    const warning = strayBytesWarning(strays);
    if (bytes.length > MAX_FILE_BYTES)
      throw new Error(`it would be ${bytes.length} bytes, over the limit of 10 MB for a write`);
    if (
      !before &&
      options.create_parents === false &&
      !(await stat(dirname(path)).catch(() => undefined))
    )
      throw new Error('its folder does not exist');
    const report = {
      path,
      bytes: bytes.length,
      ...formatting,
      ...(warning && { warning }),
      ...(!before && { created: true as const }),
    };
    const hash = hashOf(text);
    if (options.dry_run) {
      const diff =
        before && before.kind !== 'text'
          ? undefined
          : await this.#jobs
              .run('diff', { from: [path, form.text], to: [path, text], context: 3 })
              .catch(() => undefined);
      return {
        hash,
        report: {
          ...report,
          dry_run: true,
          diff: diff && diff.length > MAX_DIFF_CHARACTERS ? undefined : diff,
        },
      };
    }
    if (before?.kind === 'text' && before.text === text) return { hash, report };

    const done = await this.#endingEntries(roots, path, async () => {
      await mkdir(dirname(path), { recursive: true });
      return replaceFile(path, bytes, before?.stats);
    });
    if (!done) return undefined;
    // Cache the new text, so that it can be searched and a later change can be sent as a diff.
    if (!text.includes('\0'))
      this.#library.cache.keep({ path, hash, text, bytes: bytes.length, fingerprint: null });
    this.#library.noteUse(path, roots.partition);
    return { hash, report };
  }

  async #format(
    roots: Roots,
    path: string,
    text: string,
  ): Promise<{ text: string; formatted: boolean; note?: string }> {
    const { settings, clock } = this.#deps;
    const cwd = roots.bounds.roots.find((root) => isInside(root, path)) ?? dirname(path);
    const outcome = await formatted(path, text, {
      formatters: settings.config.files.formatters,
      cwd,
      clock,
    });
    return 'text' in outcome
      ? { text: withLineEnding(outcome.text, lineEndingOf(text)), formatted: true }
      : { text, formatted: false, note: outcome.whyNot };
  }

  /**
   * Runs `work`, invalidating the proxied entries that depend on the file or on a folder above it, since a folder's
   * timestamps need not show the change. It invalidates before the work, in case of a crash, and again afterwards, for
   * fetches that were in flight.
   */
  async #endingEntries<Result>(
    roots: Roots,
    path: string,
    work: () => Promise<Result>,
  ): Promise<Result> {
    const { cache, upstreams, settings } = this.#deps;
    // A server may know a root by the name that the owner gave it, which can be a link.
    const aliases = roots.bounds.roots.flatMap((root, index) =>
      isInside(root, path)
        ? join(
            resolve(expandTilde(settings.config.files.roots[index] ?? root)),
            relative(root, path),
          )
        : [],
    );
    const tags = tagsOfWrite([path, ...aliases]);
    const end = () => {
      cache.writes.versions.end('@files');
      for (const { name: server, settings: own } of upstreams.all()) {
        cache.invalidation.invalidate({ server, tags }, { code: 'file-changed', detail: path });
        if (own.command !== undefined) cache.writes.versions.end(server);
      }
    };
    end();
    return work().finally(end);
  }

  /** Queues work by path. A file with hard links is also queued by inode, so changes through its other paths wait too. */
  #inTurn<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
    return this.#queued(path, async () => {
      const stats = await stat(path, { bigint: true }).catch(() => undefined);
      return stats && stats.nlink > 1 ? this.#queued(`${stats.dev} ${stats.ino}`, work) : work();
    });
  }

  #queued<Result>(path: string, work: () => Promise<Result>): Promise<Result> {
    const result = (this.#queues.get(path) ?? Promise.resolve()).then(work);
    const over: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.#queues.get(path) === over && this.#queues.delete(path));
    this.#queues.set(path, over);
    return result;
  }
}
