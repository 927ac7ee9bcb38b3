import { applyEdits, findNodeAtLocation, format, type JSONPath, type Node } from 'jsonc-parser';
import { blankedOut, commentsIn, parseJsonTree, type Span } from './json-syntax.ts';

export interface JsonEdit {
  /** What holds the key or the element must exist. */
  path: JSONPath;
  /** Undefined removes the key or the element. */
  value: unknown;
  /** The value goes before the element at `path`, rather than in its place. */
  inserts?: true;
}

/**
 * Makes one change to JSON text, and keeps every comment on its own line. jsonc-parser's `modify` deletes the comments
 * beside a removed key, and moves a comment at the end of a line down to an added one.
 */
export function editJson(text: string, { path, value, inserts }: JsonEdit): string {
  const tree = parseJsonTree(text);
  const node = inserts ? undefined : findNodeAtLocation(tree, path);
  const source = new Source(text);
  if (node && value === undefined)
    return source.without(node.parent?.type === 'property' ? node.parent : node);
  if (node) return source.replacing(node, value);
  const parent = findNodeAtLocation(tree, path.slice(0, -1));
  if (!parent || value === undefined) return text;
  const [key, json] = [path.at(-1), JSON.stringify(value)];
  return typeof key === 'number'
    ? source.adding(parent, key, json)
    : source.adding(parent, parent.children?.length ?? 0, `${JSON.stringify(key)}: ${json}`);
}

const endOf = ({ offset, length }: Node) => offset + length;

class Source {
  readonly #text: string;
  readonly #comments: Span[];
  /** The text without comments, at the same offsets. */
  readonly #bare: string;
  readonly #eol: string;
  readonly #indent: string;

  constructor(text: string) {
    this.#text = text;
    this.#comments = commentsIn(text);
    this.#bare = blankedOut(text, this.#comments);
    this.#eol = text.includes('\r\n') ? '\r\n' : '\n';
    this.#indent = /^[ \t]+(?=")/m.exec(this.#bare)?.[0] ?? '  ';
  }

  replacing(node: Node, value: unknown): string {
    const content = this.#commentsInside(node) + JSON.stringify(value);
    const text = applyEdits(this.#text, [{ offset: node.offset, length: node.length, content }]);
    return typeof value === 'object' ? this.#formatted(text, node.offset, content.length) : text;
  }

  without(member: Node): string {
    const siblings = member.parent?.children ?? [];
    const previous = siblings[siblings.indexOf(member) - 1];
    const comma = this.#commaAfter(member) ?? (previous && this.#commaAfter(previous));
    const kept = this.#commentsInside(member);
    const text = applyEdits(this.#text, [
      { offset: member.offset, length: member.length, content: kept },
      ...(comma === undefined ? [] : [{ offset: comma, length: 1, content: '' }]),
    ]);
    const gap = member.offset + kept.length - Number((comma ?? Infinity) < member.offset);
    const [before, after] = [text.slice(0, gap), text.slice(gap).replace(/^[ \t]+/, '')];
    const isAtLineEnd = /^[\r\n]/.test(after);
    return (isAtLineEnd ? before.replace(/(\r?\n)?[ \t]*$/, '') : before) + after;
  }

  adding(parent: Node, index: number, member: string): string {
    const siblings = parent.children ?? [];
    const previous = siblings[index - 1];
    const comma = previous && this.#commaAfter(previous);
    const needsComma = previous !== undefined && comma === undefined;
    const from = needsComma ? endOf(previous) : (comma ?? parent.offset) + 1;
    // The comments that end the line belong to what is before them.
    const rest = /^[ \t]*(?=[\r\n])/.exec(this.#bare.slice(from))?.[0];
    const lead = siblings[0]
      ? this.#indentAt(siblings[0].offset)
      : this.#indentAt(parent.offset) + this.#indent;
    const opening = rest === undefined ? '' : this.#eol + lead;
    const closing = index < siblings.length || comma !== undefined ? ',' : '';
    const head =
      this.#text.slice(0, from) +
      (needsComma ? ',' : '') +
      this.#text.slice(from, from + (rest?.length ?? 0)) +
      opening;
    const text = head + member + closing + this.#text.slice(from + (rest?.length ?? 0));
    return this.#formatted(text, head.length, member.length);
  }

  #commaAfter(node: Node): number | undefined {
    const gap = /^\s*,/.exec(this.#bare.slice(endOf(node)))?.[0];
    return gap === undefined ? undefined : endOf(node) + gap.length - 1;
  }

  /** The comments within a node, each followed by a new line, to stand where the node did. */
  #commentsInside(node: Node): string {
    return this.#comments
      .filter(({ start }) => start >= node.offset && start < endOf(node))
      .map(
        ({ start, end }) => this.#text.slice(start, end) + this.#eol + this.#indentAt(node.offset),
      )
      .join('');
  }

  #indentAt(offset: number): string {
    return /^[ \t]*/.exec(this.#text.slice(this.#text.lastIndexOf('\n', offset) + 1))?.[0] ?? '';
  }

  /** Lays out the lines that this range touches. */
  #formatted(text: string, offset: number, length: number): string {
    const [insertSpaces, tabSize] = [this.#indent[0] === ' ', this.#indent.length];
    return applyEdits(
      text,
      format(text, { offset, length }, { insertSpaces, tabSize, eol: this.#eol }),
    );
  }
}
