import { endOfString } from '../text/message-limits.ts';
import { NOT_DATA, Scanner } from './scanner.ts';
import { stringIn, type Tree } from './tree.ts';

// oxlint-disable-next-line no-control-regex -- JSON allows no control character in a string.
const PLAIN_STRING = /"[^"\\\0-\x1F]*"/y;
const LITERAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

/** Reads strict JSON. `JSON.parse` would round long numbers and turn `1.50` into `1.5`. */
export class JsonScanner extends Scanner {
  protected scalar(): Tree {
    const scalar = this.#string() ?? this.match(LITERAL);
    if (scalar === undefined) throw NOT_DATA;
    return scalar;
  }

  protected name(): string {
    const name = stringIn(this.#string());
    if (name === undefined) throw NOT_DATA;
    return name;
  }

  /** Escapes are written one way, so that equal strings have equal texts. */
  #string(): string | undefined {
    const plain = this.match(PLAIN_STRING);
    if (plain !== undefined || this.text[this.at] !== '"') return plain;
    const source = this.text.slice(this.at, (this.at = endOfString(this.text, this.at) + 1));
    try {
      return JSON.stringify(JSON.parse(source));
    } catch {
      throw NOT_DATA;
    }
  }
}
