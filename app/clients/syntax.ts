import { findNodeAtLocation } from 'jsonc-parser';
import { getStaticTOMLValue, ParseError, parseTOML, type AST } from 'toml-eslint-parser';
import { commentsIn, jsonValueOf, parseJsonTree, type Span } from '../config/json-syntax.ts';
import { Refusal } from '../runtime/errors.ts';
import { isObject } from '../text/json.ts';

/** The place in a file of one key of an entry, with its value. A TOML key may have several. */
interface Member extends Span {
  key: string;
  /** The member is in a comma-separated list: a JSON object or a TOML inline table. */
  listed: boolean;
  /** The text before the key in a dotted TOML key, such as `wiki.` in `wiki.command`. */
  prefix: string;
}

/** A config file, as values and as places in its text. */
export interface Syntax {
  value: unknown;
  comments: Span[];
  membersAt(path: string[]): Member[];
  write(key: string, value: unknown): string;
}

export type Format = 'json' | 'toml';

export function parseSyntax(text: string, format: Format): Syntax {
  return format === 'toml' ? tomlSyntax(text) : jsonSyntax(text);
}

function jsonSyntax(text: string): Syntax {
  const tree = parseJsonTree(text.trim() ? text : '{}');
  return {
    value: jsonValueOf(tree),
    comments: commentsIn(text),
    membersAt: (path) =>
      (findNodeAtLocation(tree, path)?.children ?? []).map(({ offset, length, children }) => ({
        key: String(children?.[0]?.value),
        start: offset,
        end: offset + length,
        listed: true,
        prefix: '',
      })),
    write: (key, value) => writeMember(key, value, (name) => `${JSON.stringify(name)}: `),
  };
}

function tomlSyntax(text: string): Syntax {
  let program: AST.TOMLProgram;
  try {
    program = parseTOML(text);
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    throw new Refusal('invalid', `line ${error.lineNumber}: this is not TOML (${error.message})`);
  }

  function membersIn(
    nodes: (AST.TOMLKeyValue | AST.TOMLTable)[],
    above: string[],
    path: string[],
  ): Member[] {
    return nodes.flatMap((node): Member[] => {
      const full = [...above, ...getStaticTOMLValue(node.key)];
      if (!full.every((step, index) => step === (path[index] ?? step))) return [];
      const key = full[path.length];
      const [start, end] = node.range;
      if (node.type === 'TOMLTable') {
        const header =
          key === undefined
            ? []
            : [
                {
                  key,
                  start,
                  end: text.indexOf(']', node.key.range[1]) + 1,
                  listed: false,
                  prefix: '',
                },
              ];
        return [...header, ...membersIn(node.body, full, path)];
      }
      if (key === undefined)
        return node.value.type === 'TOMLInlineTable' ? membersIn(node.value.body, full, path) : [];
      const prefix = text.slice(start, node.key.keys.at(-1)?.range[0]);
      return [{ key, start, end, listed: node.parent.type === 'TOMLInlineTable', prefix }];
    });
  }

  return {
    value: getStaticTOMLValue(program),
    comments: program.comments.map(({ range: [start, end] }) => ({ start, end })),
    membersAt: (path) => membersIn(program.body[0].body, [], path),
    write: (key, value) =>
      writeMember(
        key,
        value,
        (name) => `${/^[\w-]+$/.test(name) ? name : JSON.stringify(name)} = `,
      ),
  };
}

/** On one line, JSON and TOML differ only in how a key is written. */
function writeMember(key: string, value: unknown, writeKey: (name: string) => string): string {
  const written = (inner: unknown): string => {
    if (Array.isArray(inner)) return `[${inner.map(written).join(', ')}]`;
    if (!isObject(inner)) return JSON.stringify(inner);
    return `{ ${Object.entries(inner)
      .map(([name, own]) => writeKey(name) + written(own))
      .join(', ')} }`;
  };
  return writeKey(key) + written(value);
}
