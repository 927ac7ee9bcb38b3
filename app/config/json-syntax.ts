import {
  getNodeValue,
  parseTree,
  printParseErrorCode,
  visit,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import { Refusal } from '../runtime/errors.ts';

const SYNTAX_FAULTS: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  InvalidSymbol: 'this is not JSON; text needs straight double quotes',
  PropertyNameExpected: 'expected a key in double quotes; is there a comma too many?',
  ValueExpected: 'expected a value; is there a comma too many?',
  ColonExpected: 'expected a colon',
  CommaExpected: 'expected a comma',
  CloseBraceExpected: 'expected a closing }',
  CloseBracketExpected: 'expected a closing ]',
  EndOfFileExpected: 'expected the end of the file',
  UnexpectedEndOfComment: 'the comment has no closing */',
  UnexpectedEndOfString: 'the text has no closing quote',
  InvalidEscapeCharacter: 'a backslash in text must be doubled',
  InvalidUnicode: 'a backslash in text must be doubled',
};

export interface Span {
  start: number;
  end: number;
}

export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split(/\r\n|\r|\n/).length;
}

/** The tree of JSON that may have comments and trailing commas, or a refusal that names the line at fault. */
export function parseJsonTree(text: string): Node {
  const faults: ParseError[] = [];
  const tree = parseTree(text, faults, { allowTrailingComma: true });
  const [fault] = faults;
  if (fault || !tree) {
    const cause = fault && SYNTAX_FAULTS[printParseErrorCode(fault.error)];
    throw new Refusal(
      'invalid',
      `line ${lineAt(text, fault?.offset ?? 0)}: ${cause ?? 'this is not JSON'}`,
    );
  }
  const repeated = findRepeatedKey(tree);
  if (repeated) {
    const key = JSON.stringify(repeated.value);
    throw new Refusal(
      'invalid',
      `line ${lineAt(text, repeated.offset)}: the key ${key} appears twice`,
    );
  }
  return tree;
}

/** A node's value. The parser's objects have no prototype, so they are copied into ordinary ones. */
export function jsonValueOf(node: Node): unknown {
  return structuredClone(getNodeValue(node) as unknown);
}

export function commentsIn(text: string): Span[] {
  const comments: Span[] = [];
  visit(text, { onComment: (start, length) => void comments.push({ start, end: start + length }) });
  return comments;
}

/** The text with spaces in place of these comments, so that a search for punctuation finds none inside one. */
export function blankedOut(text: string, comments: Span[]): string {
  return comments.reduce(
    (rest, { start, end }) => rest.slice(0, start) + ' '.repeat(end - start) + rest.slice(end),
    text,
  );
}

/** JSON keeps the last of two equal keys, so the next save would lose the first. */
function findRepeatedKey(node: Node): Node | undefined {
  const seen = new Set<unknown>();
  for (const child of node.children ?? []) {
    const key = node.type === 'object' ? child.children?.[0] : undefined;
    if (key && seen.has(key.value)) return key;
    seen.add(key?.value);
    const nested = findRepeatedKey(child);
    if (nested) return nested;
  }
  return undefined;
}
