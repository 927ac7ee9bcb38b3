import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { codeOf } from '../runtime/errors.ts';
import { indexWal, type WalIndex } from './wal.ts';

// The format is described at https://www.sqlite.org/fileformat2.html#the_database_header
const MAGIC = 'SQLite format 3\0';
export const FILE_HEADER_BYTES = 100;
const DEFAULT_PAGE_SIZE = 4096;

/**
 * Reads the pages of a database file as of the last commit in its write-ahead log, without SQLite and without changing
 * either file. Either may be missing, cut short or damaged.
 */
export class Pages implements Disposable {
  readonly size: number;
  /** The number of the last page. A file that has shrunk can hold outdated pages after it. */
  readonly count: number;
  /** The schema's version, or undefined if the file's header is lost. */
  readonly version: number | undefined;
  readonly #files: DisposableStack;
  readonly #file: number | undefined;
  readonly #log: number | undefined;
  readonly #wal: WalIndex | undefined;
  readonly #firstFreeListPage: number;

  constructor(path: string) {
    using files = new DisposableStack();
    const open = (name: string) =>
      existsSync(name) ? files.adopt(openSync(name, 'r'), closeSync) : undefined;
    this.#file = open(path);
    this.#log = open(`${path}-wal`);
    this.#wal = this.#log === undefined ? undefined : indexWal(this.#log);

    const header = headerIn(this.#readPage(1, FILE_HEADER_BYTES));
    this.size = this.#wal?.pageSize ?? header?.pageSize ?? DEFAULT_PAGE_SIZE;
    const bytes = this.#file === undefined ? 0 : fstatSync(this.#file).size;
    this.count =
      this.#wal?.pageCount ?? Math.min(Math.ceil(bytes / this.size), header?.pageCount ?? Infinity);
    this.version = header?.version;
    this.#firstFreeListPage = header?.firstFreeListPage ?? 0;
    this.#files = files.move();
  }

  /** The bytes of a page. There are fewer, or none, if the file ends early or the page cannot be read. */
  read(page: number): Buffer {
    return page >= 1 && page <= this.count ? this.#readPage(page, this.size) : Buffer.alloc(0);
  }

  /**
   * The number of each page that is not on the free list. If that list is damaged, free pages are included. They hold
   * no rows, because Larder sets `secure_delete`, which fills a page with zeros as it is freed.
   */
  *inUse(): Generator<number> {
    const free = this.#freePages();
    for (let page = 1; page <= this.count; page++) if (!free.has(page)) yield page;
  }

  [Symbol.dispose](): void {
    this.#files.dispose();
  }

  #freePages(): Set<number> {
    const free = new Set<number>();
    for (let page = this.#firstFreeListPage; !free.has(page);) {
      const bytes = this.read(page);
      if (bytes.length < this.size || bytes.readUInt32BE(4) > this.size / 4 - 2) break;
      free.add(page);
      for (let index = 0; index < bytes.readUInt32BE(4); index++)
        free.add(bytes.readUInt32BE(8 + 4 * index));
      page = bytes.readUInt32BE(0);
    }
    return free;
  }

  #readPage(page: number, length: number): Buffer {
    const inLog = this.#wal?.offsets.get(page);
    const descriptor = inLog === undefined ? this.#file : this.#log;
    if (descriptor === undefined) return Buffer.alloc(0);
    const bytes = Buffer.allocUnsafe(length);
    try {
      const position = inLog ?? (page - 1) * length;
      return bytes.subarray(0, readSync(descriptor, bytes, { position }));
    } catch (error) {
      // A bad sector costs only the pages in it.
      if (codeOf(error) === 'EIO') return Buffer.alloc(0);
      throw error;
    }
  }
}

function headerIn(bytes: Buffer) {
  if (bytes.length < FILE_HEADER_BYTES || bytes.toString('latin1', 0, MAGIC.length) !== MAGIC)
    return undefined;
  const pageSize = bytes.readUInt16BE(16) === 1 ? 65_536 : bytes.readUInt16BE(16);
  if (pageSize < 512 || !Number.isInteger(Math.log2(pageSize))) return undefined;
  return {
    pageSize,
    pageCount: bytes.readUInt32BE(28) || Infinity,
    firstFreeListPage: bytes.readUInt32BE(32),
    version: bytes.readInt32BE(60),
  };
}
