import type { Fields, Tree } from './tree.ts';

/** Data that is nested deeper than this is treated as plain text. */
const MAX_DEPTH = 64;

/** The text is not data in the syntax that was tried. One instance serves all, as making a stack trace is slow. */
export const NOT_DATA = new Error('The text is not data');

/** Reads a text from left to right. It has what the readers of JSON and of Python's `repr` share: lists and objects. */
export abstract class Scanner {
  readonly text: string;
  at: number;

  constructor(text: string, at = 0) {
    this.text = text;
    this.at = at;
  }

  /** Reads the value that starts at `at`, and stops just after it. Throws `NOT_DATA`. */
  value(depth = 0): Tree {
    if (depth > MAX_DEPTH) throw NOT_DATA;
    if (this.take('[')) return this.items(']', () => this.value(depth + 1));
    if (!this.take('{')) return this.scalar(depth);
    const fields: Fields = new Map();
    const { length } = this.items('}', () => {
      const name = this.name();
      if (!this.take(':')) throw NOT_DATA;
      fields.set(name, this.value(depth + 1));
    });
    // A repeated name would lose its first value.
    if (fields.size < length) throw NOT_DATA;
    return fields;
  }

  protected abstract scalar(depth: number): Tree;
  protected abstract name(): string;

  /** Reads items with commas between them, up to and including `close`. */
  protected items<Item>(close: string, read: () => Item): Item[] {
    const items: Item[] = [];
    if (this.take(close)) return items;
    do items.push(read());
    while (this.take(','));
    if (!this.take(close)) throw NOT_DATA;
    return items;
  }

  /** Skips white space, and then this character if it is next. */
  protected take(character: string): boolean {
    this.skipSpace();
    if (this.text[this.at] !== character) return false;
    this.at++;
    return true;
  }

  /** Reads what a sticky expression matches here, if it does. */
  protected match(expression: RegExp): string | undefined {
    this.skipSpace();
    expression.lastIndex = this.at;
    return expression.test(this.text)
      ? this.text.slice(this.at, (this.at = expression.lastIndex))
      : undefined;
  }

  private skipSpace(): void {
    for (;;) {
      const code = this.text.charCodeAt(this.at);
      if (code !== 32 && code !== 10 && code !== 13 && code !== 9) return;
      this.at++;
    }
  }
}
