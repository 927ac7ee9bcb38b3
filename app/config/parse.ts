import {
  findNodeAtLocation,
  parseTree,
  printParseErrorCode,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import { Refusal } from '../errors.ts';
import { decodeText } from '../text-file.ts';
import { configSchema, type Config, type ConfigDocument } from './schema.ts';
import { validate } from './validate.ts';

export interface ParsedConfig {
  document: ConfigDocument;
  config: Config;
  /** What was accepted, but is probably not what the person meant. */
  warnings: string[];
}

const SYNTAX_FAULTS: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  InvalidSymbol: 'this is not JSON; text needs straight double quotes',
  PropertyNameExpected: 'expected a key in double quotes; is there a comma too many?',
  ValueExpected: 'expected a value; is there a comma too many?',
  ColonExpected: 'expected a colon',
  CommaExpected: 'expected a comma',
  CloseBraceExpected: 'expected a closing }',
  CloseBracketExpected: 'expected a closing ]',
  EndOfFileExpected: 'expected the end of the file',
  InvalidCommentToken: 'JSON has no comments',
  UnexpectedEndOfString: 'the text has no closing quote',
  InvalidEscapeCharacter: 'a backslash in text must be doubled',
  InvalidUnicode: 'a backslash in text must be doubled',
};

/** Reads the bytes of a config.json, or refuses them with the line and the key at fault. */
export function parseConfig(bytes: Uint8Array): ParsedConfig {
  const { text, guessed } = decodeText(bytes);
  const lineOf = (offset: number) => text.slice(0, offset).split(/\r\n|\r|\n/).length;

  const faults: ParseError[] = [];
  const tree = parseTree(text, faults, { disallowComments: true });
  const [fault] = faults;
  if (fault || !tree) {
    const cause = fault && SYNTAX_FAULTS[printParseErrorCode(fault.error)];
    throw new Refusal(
      'invalid',
      `line ${lineOf(fault?.offset ?? 0)}: ${cause ?? 'this is not JSON'}`,
    );
  }
  const repeated = findRepeatedKey(tree);
  if (repeated) {
    const key = JSON.stringify(repeated.value);
    throw new Refusal('invalid', `line ${lineOf(repeated.offset)}: the key ${key} appears twice`);
  }

  const document = JSON.parse(text) as ConfigDocument;
  const config = validate(configSchema, document, 'the file', (path) => {
    const node = findNodeAtLocation(tree, path) ?? findNodeAtLocation(tree, path.slice(0, -1));
    return `line ${lineOf(node?.offset ?? 0)}: `;
  });
  const warnings = Object.keys(document)
    .filter((key) => key !== '$schema' && !Object.hasOwn(configSchema.shape, key))
    .map((key) => `the key ${JSON.stringify(key)} is not known and has no effect`);
  if (guessed) warnings.push('it is not Unicode and was read as Windows-1252; save it as UTF-8');
  return { document, config, warnings };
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
