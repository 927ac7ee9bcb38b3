import { FILE_HEADER_BYTES, type Pages } from './pages.ts';
import { RowHeader, Varints, type Column } from './row-format.ts';

// The format is described at https://www.sqlite.org/fileformat2.html#b_tree_pages
const [INDEX_INTERIOR, TABLE_INTERIOR, INDEX_LEAF, TABLE_LEAF] = [2, 5, 10, 13];

/** A row of a table, or a key of an index. */
export interface Cell {
  /** Its position among the cells of its page. */
  index: number;
  /** Zero for a key of an index. */
  rowid: number;
  /** The types of its columns, as in `RowHeader`. */
  shape: string;
  /** Its columns, up to the first that is cut off or continues on a lost page. */
  columns(): Column[];
}

/** One page of a table or an index. It may hold any bytes at all: what is not well formed is left out. */
export class TreePage {
  readonly number: number;
  readonly #pages: Pages;
  readonly #bytes: Buffer;
  readonly #start: number;
  /** Undefined if this is not a page of a table or an index. */
  readonly #type: number | undefined;

  constructor(pages: Pages, number: number) {
    this.number = number;
    this.#pages = pages;
    this.#bytes = pages.read(number);
    this.#start = number === 1 ? FILE_HEADER_BYTES : 0;
    if (this.#bytes.length < this.#start + 12) return;
    const type = this.#bytes.readUInt8(this.#start);
    const isKnown = [INDEX_INTERIOR, TABLE_INTERIOR, INDEX_LEAF, TABLE_LEAF].includes(type);
    if (isKnown && this.#pointerAt(0) + 2 * this.#count <= pages.size) this.#type = type;
  }

  get isOfIndex(): boolean {
    return this.#type === INDEX_INTERIOR || this.#type === INDEX_LEAF;
  }

  *cells(): Generator<Cell> {
    if (this.#type === undefined || this.#type === TABLE_INTERIOR) return;
    for (let index = 0; index < this.#count; index++) {
      const cell = this.cell(index);
      if (cell) yield cell;
    }
  }

  cell(index: number): Cell | undefined {
    return unlessOutOfRange(() => {
      const childBytes = this.#type === INDEX_INTERIOR ? 4 : 0;
      const varints = new Varints(this.#bytes, this.#offsetOf(index) + childBytes);
      const total = varints.next();
      const rowid = this.isOfIndex ? 0 : varints.next();
      const end = varints.at + this.#bytesOnPage(total);
      const start = this.#bytes.subarray(varints.at, end);
      const header = new RowHeader(start);
      if (header.rowBytes !== total) return undefined;
      const continues = start.length < total && end + 4 <= this.#bytes.length;
      const columns = () =>
        header.columnsIn(
          continues ? this.#withOverflow(start, this.#bytes.readUInt32BE(end), total) : start,
        );
      return { index, rowid, shape: header.shape, columns };
    });
  }

  /** Whether this page and all pages below it are well formed, so that no cell of theirs can have gone unnoticed. */
  isWholeTree(visited = new Set<number>()): boolean {
    if (this.#type === undefined || visited.has(this.number)) return false;
    visited.add(this.number);
    if (this.#type !== TABLE_INTERIOR && [...this.cells()].length < this.#count) return false;
    const children = unlessOutOfRange(() => this.#children());
    return children?.every((page) => new TreePage(this.#pages, page).isWholeTree(visited)) ?? false;
  }

  get #count(): number {
    return this.#bytes.readUInt16BE(this.#start + 3);
  }

  get #isInterior(): boolean {
    return this.#type === INDEX_INTERIOR || this.#type === TABLE_INTERIOR;
  }

  #pointerAt(index: number): number {
    return this.#start + (this.#isInterior ? 12 : 8) + 2 * index;
  }

  #offsetOf(index: number): number {
    return this.#bytes.readUInt16BE(this.#pointerAt(index));
  }

  #children(): number[] {
    if (!this.#isInterior) return [];
    const offsets = Array.from({ length: this.#count }, (_, index) => this.#offsetOf(index));
    return [...offsets, this.#start + 8].map((at) => this.#bytes.readUInt32BE(at));
  }

  /** How much of a row of this size SQLite keeps on the page. The rest goes into a chain of overflow pages. */
  #bytesOnPage(total: number): number {
    const { size } = this.#pages;
    const most = this.isOfIndex ? Math.floor(((size - 12) * 64) / 255) - 23 : size - 35;
    if (total <= most) return total;
    const least = Math.floor(((size - 12) * 32) / 255) - 23;
    const fitted = least + ((total - least) % (size - 4));
    return fitted <= most ? fitted : least;
  }

  #withOverflow(start: Buffer, firstPage: number, total: number): Buffer {
    const { size, count } = this.#pages;
    if (total > size * count) return start;
    const parts = [start];
    for (let [page, left] = [firstPage, total - start.length]; left > 0; left -= size - 4) {
      const bytes = this.#pages.read(page);
      const wanted = Math.min(left, size - 4);
      if (bytes.length < 4 + wanted) break;
      page = bytes.readUInt32BE(0);
      // The last page of a chain, and no other, names no next page.
      if ((page === 0) !== (wanted === left)) break;
      parts.push(bytes.subarray(4, 4 + wanted));
    }
    return Buffer.concat(parts);
  }
}

/** A damaged offset or size makes a read go past the end of the page, which throws a RangeError. */
function unlessOutOfRange<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}
