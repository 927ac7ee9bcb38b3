import type { Dialect } from '../../config/rule.ts';
import { effectOfCall, type ArgumentType } from './built-ins.ts';
import { STATEMENT_WORD } from './effects.ts';
import { splitStatements, type Token } from './tokens.ts';

/** Reserved words, which a parenthesis may follow without that being the call of a function. */
const BEFORE_PARENTHESIS =
  /^(all|and|any|as|between|case|cast|distinct|else|except|exists|extract|from|group|having|in|intersect|lateral|limit|not|offset|on|or|select|some|then|union|using|values|when|where)$/;
/** The same for words that could name a function, and so count only after these. */
const AFTER = new Map([
  ['by', /^(group|order|partition)$/],
  ['filter', /^\)$/],
  ['over', /^\)$/],
]);
/** `FOR` begins a locking clause, or ends `NEXT VALUE FOR`. */
const WRITES = /^(for|into|lock|nextval|procedure)$/;
/** In SQL Server a further statement needs no semicolon before it. */
const BEGINS_TRANSACT_SQL =
  /^(add|backup|begin|bulk|checkpoint|close|conversation|dbcc|deallocate|declare|deny|disable|enable|fetch|kill|open|receive|reconfigure|restore|revert|save|send|set|setuser|updatetext|use|waitfor|writetext)$/;
const ORDINARY_SYMBOL =
  /^([(),.[\]'"]|(::|\|\||<>|!=|[<>]=|->>?|#>>?|@>|<@|!?~\*?|[-+*/%=<>])[-+]?)$/;

/**
 * Whether SQL that does not parse still cannot write, by its tokens alone: it is one statement that begins with SELECT,
 * and has no unknown function or operator, no INTO and no locking clause. The database may know syntax that the parser
 * does not, so this must hold even if the statement runs.
 */
export function cannotWrite(
  tokens: Token[],
  dialect: Dialect,
  trustedFunctions: string[] = [],
): boolean {
  const [code = [], ...others] = splitStatements(tokens);
  const words = code.map(({ type, text }) => (type === 'word' ? text.toLowerCase() : text));
  if (others.length > 0 || words[0] !== 'select') return false;
  // Whether a backslash escapes a quote is a setting of some databases, so what is quoted is not certain.
  if (code.some(({ text }) => /\\['"]/.test(text))) return false;

  function callsUnknown(at: number): boolean {
    const name = words[at] ?? '';
    const isQualified = words[at - 1] === '.';
    if (
      !isQualified &&
      (BEFORE_PARENTHESIS.test(name) || AFTER.get(name)?.test(words[at - 1] ?? ''))
    )
      return false;
    // No function takes a bare query as its argument, so this is a word such as JOIN.
    if (!isQualified && words[at + 2] === 'select') return false;
    if (isQualified && words[at - 2] !== 'pg_catalog') return true;
    if (trustedFunctions.some((own) => own.toLowerCase() === name)) return false;
    return effectOfCall(dialect, name, argumentsAt(code, at + 2)).kind === 'write';
  }

  return code.every(({ type }, at) => {
    const word = words[at] ?? '';
    // In PostgreSQL `(x).f` may be the call `f(x)`.
    if (type === 'symbol')
      return ORDINARY_SYMBOL.test(word) && !(word === '.' && words[at - 1] === ')');
    if (WRITES.test(word) || STATEMENT_WORD.test(word)) return false;
    if (dialect === 'mssql' && BEGINS_TRANSACT_SQL.test(word)) return false;
    return words[at + 1] !== '(' || !callsUnknown(at);
  });
}

/** The arguments of a call, from the token after its opening parenthesis. */
function argumentsAt(code: Token[], from: number): ArgumentType[] {
  const args: Token[][] = [[]];
  for (let at = from, depth = 0, token; (token = code[at]); at++) {
    if (token.text === '(' || token.text === '[') depth++;
    if ((token.text === ')' || token.text === ']') && --depth < 0) break;
    if (token.text === ',' && depth === 0) args.push([]);
    else args.at(-1)?.push(token);
  }
  return args
    .filter((own) => own.length > 0)
    .map((own) => {
      const text = own.map((token) => token.text).join('');
      if (/^[\d.]+$/.test(text)) return 'number';
      return own.length === 1 && /^(e?'|\$)/i.test(text) ? 'string' : 'expression';
    });
}
