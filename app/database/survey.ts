import type { Pages } from './pages.ts';
import type { Column } from './row-format.ts';
import { TreePage, type Cell } from './tree-page.ts';

/**
 * The column types of each table and index that store.db uses, in the letters of `RowHeader.shape`. No two are alike, so
 * a page can be told by its cells when the schema or the pages above it are lost. An INTEGER PRIMARY KEY is stored as
 * null. A migration that changes one of these tables must change its shape here.
 */
const TABLE_SHAPES = {
  schema: /^tttn[t-]$/,
  shelves: /^-t[t-]nnnn$/,
  entries: /^-tntttn{7}[t-]t[t-]t$/,
  bodies: /^-nnb$/,
  records: /^ttt$/,
};
const INDEX_SHAPES = {
  /** The index `open_shelves`, and the index of entries by id. */
  byText: /^tn$/,
  recordNames: /^ttn$/,
  /** The table `tagged`, which has no rowid and so is stored as an index, and `tagged_by_entry`. */
  tagged: /^(ntn|nnt)$/,
};
type Kind = keyof typeof TABLE_SHAPES | keyof typeof INDEX_SHAPES;

/**
 * Finds the pages of each table in a damaged store.db by looking at every page. SQLite cannot do this: it reaches a row
 * only through the file's header, the schema and the interior pages of its table.
 */
export class Survey {
  readonly pages: Pages;
  readonly #pagesOf = new Map<Kind, number[]>();

  constructor(pages: Pages) {
    this.pages = pages;
    for (const number of pages.inUse()) {
      const kind = kindOf(new TreePage(pages, number));
      if (!kind) continue;
      if (!this.#pagesOf.has(kind)) this.#pagesOf.set(kind, []);
      this.#pagesOf.get(kind)?.push(number);
    }
  }

  /** Each cell of that kind, with the number of its page. Only one page is in memory at a time. */
  *cells(kind: Kind): Generator<[cell: Cell, page: number]> {
    const shape = { ...TABLE_SHAPES, ...INDEX_SHAPES }[kind];
    for (const number of this.#pagesOf.get(kind) ?? [])
      for (const cell of new TreePage(this.pages, number).cells())
        if (shape.test(cell.shape)) yield [cell, number];
  }

  /** The columns of each cell of that kind that is complete. */
  *rows(kind: Kind): Generator<Column[]> {
    for (const [cell] of this.cells(kind)) {
      const columns = cell.columns();
      if (columns.length === cell.shape.length) yield columns;
    }
  }

  /** Whether the table or index of that name is known to have all of its pages. */
  isWhole(name: string): boolean {
    const root = this.rows('schema').find((row) => row[1] === name)?.[3];
    return typeof root === 'number' && new TreePage(this.pages, root).isWholeTree();
  }
}

function kindOf(page: TreePage): Kind | undefined {
  const [first] = page.cells();
  const shapes = Object.entries(page.isOfIndex ? INDEX_SHAPES : TABLE_SHAPES);
  return first && (shapes.find(([, shape]) => shape.test(first.shape))?.[0] as Kind | undefined);
}
