import type { Dialect } from '../../config/rule.ts';

export interface Token {
  /** `quoted` is a string or a quoted name. Whitespace yields no token. */
  type: 'word' | 'quoted' | 'symbol' | 'comment';
  text: string;
  start: number;
}

/** How one database finds the end of its comments and quoted texts. */
interface Lexicon {
  lineComment: RegExp;
  nestedComments: boolean;
  quoted: RegExp;
}

/** The pattern for quoted text without backslash escapes, in which a doubled quote is a literal quote. */
const plain = (quote: string) => `${quote}(?:[^${quote}]|${quote}${quote})*${quote}`;
const escaped = (quote: string) =>
  String.raw`${quote}(?:[^${quote}\\]|\\[^]|${quote}${quote})*${quote}`;
const DOLLARS = String.raw`(?<tag>\$(?:[\p{L}_][\p{L}\d_]*)?\$)[^]*?\k<tag>`;
const anyOf = (...forms: string[]) => new RegExp(forms.join('|'), 'uy');

const POSTGRESQL: Lexicon = {
  lineComment: /--[^\n\r]*/y,
  nestedComments: true,
  quoted: anyOf(`[eE]${escaped("'")}`, plain("'"), plain('"'), DOLLARS),
};

const LEXICONS: Record<Dialect, Lexicon> = {
  postgresql: POSTGRESQL,
  duckdb: POSTGRESQL,
  redshift: { ...POSTGRESQL, quoted: anyOf(escaped("'"), plain('"'), DOLLARS) },
  mysql: {
    // Two dashes without a space after them are two minus signs.
    lineComment: /(?:#|--(?=\s|$))[^\n]*/y,
    nestedComments: false,
    quoted: anyOf(escaped("'"), escaped('"'), plain('`')),
  },
  sqlite: {
    lineComment: /--[^\n]*/y,
    nestedComments: false,
    quoted: anyOf(plain("'"), plain('"'), plain('`'), String.raw`\[[^\]]*\]`),
  },
  mssql: {
    lineComment: /--[^\n\r]*/y,
    nestedComments: true,
    quoted: anyOf(plain("'"), plain('"'), String.raw`\[(?:[^\]]|\]\])*\]`),
  },
  oracle: {
    lineComment: /--[^\n]*/y,
    nestedComments: false,
    quoted: anyOf(
      String.raw`[nN]?[qQ]'(?:\[[^]*?\]|\{[^]*?\}|\([^]*?\)|<[^]*?>|(?<end>\S)[^]*?\k<end>)'`,
      plain("'"),
      plain('"'),
    ),
  },
  bigquery: {
    lineComment: /(?:#|--)[^\n\r]*/y,
    nestedComments: false,
    quoted: anyOf(
      String.raw`(?<three>"{3}|'{3})(?:[^\\]|\\[^])*?\k<three>`,
      ...["'", '"', '`'].map(escaped),
    ),
  },
  snowflake: {
    lineComment: /(?:\/\/|--)[^\n\r]*/y,
    nestedComments: false,
    quoted: anyOf(escaped("'"), plain('"'), String.raw`\$\$[^]*?\$\$`),
  },
  clickhouse: {
    lineComment: /(?:#[ !]|\/\/|--)[^\n]*/y,
    nestedComments: true,
    quoted: anyOf(...["'", '"', '`'].map(escaped), DOLLARS),
  },
  databricks: {
    lineComment: /--(?:\\\n|[^\n\r])*/y,
    nestedComments: true,
    quoted: anyOf(String.raw`[rR](?:'[^']*'|"[^"]*")`, escaped("'"), escaped('"'), plain('`')),
  },
};

/** Any character beyond ASCII may be part of a name, even one that looks like a space. */
const WORD = /[\w\u{80}-\u{10FFFF}][\w$\u{80}-\u{10FFFF}]*/uy;
const SPACE = /[ \t\n\r\f]+/y;
/** A run of operator characters is one token, unless a comment may begin inside it. */
const SYMBOL = /[-+*/<>=~!@#%^&|?:](?:(?!--|\/[/*])[-+*/<>=~!%^&|?:])*|[^]/uy;

/**
 * Splits SQL as that database does. The parser has a tokenizer too, but does not expose it, and
 * differs from the real databases on where some comments end.
 */
export function tokenize(text: string, dialect: Dialect): Token[] {
  const { lineComment, nestedComments, quoted } = LEXICONS[dialect];
  const tokens: Token[] = [];
  for (let start = 0; start < text.length;) {
    const match = (pattern: RegExp) => {
      pattern.lastIndex = start;
      return pattern.exec(text)?.[0];
    };
    const take = (type: Token['type'], found: string | undefined) => {
      if (found) tokens.push({ type, text: found, start });
      return found;
    };
    const found =
      match(SPACE) ??
      take('comment', match(lineComment) ?? blockCommentAt(text, start, nestedComments)) ??
      take('quoted', match(quoted)) ??
      take('word', match(WORD)) ??
      take('symbol', match(SYMBOL));
    start += found?.length ?? 1;
  }
  return tokens;
}

/** The tokens of each statement, without comments. */
export function splitStatements(tokens: Token[]): Token[][] {
  const statements: Token[][] = [[]];
  for (const token of tokens) {
    if (token.text === ';') statements.push([]);
    else if (token.type !== 'comment') statements.at(-1)?.push(token);
  }
  return statements.filter((statement) => statement.length > 0);
}

/** The text with spaces in place of its comments, so that every other token keeps its position. */
export function withoutComments(text: string, tokens: Token[]): string {
  let [result, from] = ['', 0];
  for (const { type, text: comment, start } of tokens) {
    if (type !== 'comment') continue;
    result += text.slice(from, start) + comment.replace(/[^\n]/gu, ' ');
    from = start + comment.length;
  }
  return result + text.slice(from);
}

/** Returns undefined for a comment that is never closed, whose characters then count as code. */
function blockCommentAt(text: string, start: number, nested: boolean): string | undefined {
  if (!text.startsWith('/*', start)) return undefined;
  const delimiter = nested ? /\/\*|\*\//g : /\*\//g;
  delimiter.lastIndex = start + 2;
  for (let depth = 1, found; (found = delimiter.exec(text));) {
    depth += found[0] === '/*' ? 1 : -1;
    if (depth === 0) return text.slice(start, delimiter.lastIndex);
  }
  return undefined;
}
