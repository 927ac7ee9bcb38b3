// What a call says about its result: whether that is a file's text or a query's rows, and which fields must stay.
import { wordsOf, type Tool } from '../protocol/tool.ts';
import { isObject, textsIn, type JsonObject } from '../text/json.ts';
import { withoutUnusedDefinitions } from './definitions.ts';
import { normalName } from './drop.ts';
import type { Terms } from './shorten.ts';

/** Only this much of each argument is looked at. */
const LOOKED_AT = 4000;

/** These are tested against the words of a tool's or an argument's name. */
const READS_TEXT =
  /\b(file|blob|attachment|output|logs?|script)( (contents?|text|lines|raw|by \w+))?$|\b(read|open|view|load|download)\b.*\bfiles?\b|\b(cat|shell|bash|terminal)\b/;
const NAMES_TEXT = /^(file|file ?(names?|paths?)|command|cmd|script|code)$/;
const NAMES_ROWS = /^(sql|statement|table|table name|columns|select|projection)$/;
/** The name of a file that may well hold JSON. Any other text is not mistaken for data. */
const DATA_FILE =
  /\.(\w*json\w*|ipynb|lock|har|map|log|txt|md|tfstate|webmanifest)(?![\w.-])|(^|[/\\\s])\.\w+rc\b/i;
const QUERY =
  /^[\s(]*(?:--.*\n\s*|\/\*[^]*?\*\/\s*)*(select|with|show|table|values|describe|explain|pragma|call|exec|match|insert|update|delete)\s/i;

/** `isFile` says whether an argument is the path of a file on this computer. */
export function whatCallReturns(
  tool: string,
  args: JsonObject,
  isFile: (text: string) => boolean,
): Terms['holds'] {
  const names = Object.keys(args).map(wordsOf);
  const texts = requestsIn(args);
  if (names.some((name) => NAMES_ROWS.test(name)) || texts.some((text) => QUERY.test(text)))
    return names.some((name) => /^(command|cmd)$/.test(name)) ? 'text' : 'rows';
  // A file's name inside a longer text, such as the body of an issue, is only a mention.
  const namesFile = (text: string) =>
    !text.includes('\n') && (DATA_FILE.test(text) || isFile(text));
  const isText =
    READS_TEXT.test(wordsOf(tool)) ||
    names.some((name) => NAMES_TEXT.test(name)) ||
    texts.some(namesFile);
  return isText ? 'text' : 'records';
}

/** The fields that a call asks for by name, as in `fields: "assignee,labels"` or a GraphQL query. */
export function fieldsNamedIn(args: JsonObject): string[] {
  const words = requestsIn(args).flatMap((text) => text.match(/[a-z_]\w*/gi) ?? []);
  return [...new Set(words.map(normalName))].slice(0, LOOKED_AT);
}

/** The names of all arguments of a server's tools, nested ones too. An agent may have to pass such a field on. */
export function argumentsOf(tools: Tool[]): string[] {
  const names = new Set<string>();
  function visit(schema: unknown): void {
    if (Array.isArray(schema)) return schema.forEach(visit);
    if (!isObject(schema)) return;
    for (const name of isObject(schema.properties) ? Object.keys(schema.properties) : [])
      names.add(normalName(name));
    Object.values(schema).forEach(visit);
  }
  for (const { inputSchema } of tools) visit(withoutUnusedDefinitions(inputSchema));
  return [...names];
}

/** The texts among the arguments that may say what is asked for. One that is a JSON document is content to be saved. */
function requestsIn(args: JsonObject): string[] {
  const starts = textsIn(args).map((text) => text.slice(0, LOOKED_AT));
  return starts.filter((text) => text.length < 300 || !/^[\s[]*\{\s*"/.test(text));
}
