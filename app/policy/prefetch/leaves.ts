/** The values of a result are read on the main thread, so the work is bounded. */
const MAX_LEAVES = 6000;
const MAX_PATH_LENGTH = 200;
const MAX_VALUE_LENGTH = 500;
const MAX_OUTLINE_CHARACTERS = 96 * 1024;

/** One text or number in a result. */
export interface Leaf {
  text: string;
  /** The ids of the list items that contain the leaf, outermost first. Leaves of one record have the same ids. */
  items: readonly number[];
  /** The result of `partsOf`, once it has been needed. */
  parts?: [name: string, part: string][];
}

/**
 * The values of a result or of arguments, by their paths. A path leaves out list positions, so
 * `orders[].id` has the id of every order. `*` stands for a key that is data, and `{}` for the keys themselves.
 */
export class Leaves {
  readonly byPath = new Map<string, Leaf[]>();
  /** Each record's flags and states, such as `open=true`, by its list item. */
  readonly traits = new Map<number | undefined, string[]>();
  /** How much more text may be read line by line. */
  outlineBudget = MAX_OUTLINE_CHARACTERS;
  #count = 0;
  #items = 0;

  get isFull(): boolean {
    return this.#count >= MAX_LEAVES;
  }

  at(path: string): Leaf[] {
    return this.byPath.get(path) ?? [];
  }

  newItem(items: readonly number[]): number[] {
    return [...items, ++this.#items];
  }

  add(path: string, text: string, items: readonly number[]): void {
    if (!text || path.length > MAX_PATH_LENGTH || this.isFull) return;
    const leaves = this.byPath.get(path) ?? [];
    this.byPath.set(path, leaves);
    // The start of a long text may hold a link or a number.
    leaves.push({ text: text.slice(0, MAX_VALUE_LENGTH), items });
    this.#count++;
  }
}
