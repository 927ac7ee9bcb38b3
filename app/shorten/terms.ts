// What a call says about its result: whether that is a file's text or a query's rows, and which fields must stay.
import { wordsOf, type Tool } from '../protocol/tool.ts';
import { isObject, textsIn, type JsonObject } from '../text/json.ts';
import { withoutUnusedDefinitions } from './definitions.ts';
import { normalName } from './drop.ts';
import { DATA_FILE } from './find.ts';
import type { Terms } from './shorten.ts';

/** Only this much of each argument is looked at. */
const LOOKED_AT = 4000;
const LONGEST_NAME = 60;

/** These are tested against the words of a tool's or an argument's name. */
const READS_TEXT =
  /\b(file|blob|attachment|output|logs?|script)( (contents?|text|lines|raw|by \w+))?$|\b(read|open|view|load|download)\b.*\bfiles?\b|\b(cat|shell|bash|terminal|exec|download|raw)\b/;
const NAMES_TEXT = /^(file|file ?(names?|paths?)|command|cmd|script|code)$/;
const NAMES_PATH = /\bpaths?$/;
/** A path that begins with a slash may be an API's route. */
const RELATIVE_FILE = /^[^/\n].{0,500}\.[a-z]\w{0,12}$/i;
/** Such a tool is called for what would otherwise be left out. */
const GIVES_LINKS = /\b(urls?|uris?|links?|avatars?|signatures?)$/;
const NAMES_ROWS = /^(sql|statement|table|table name|columns|select|projection)$/;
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
  if (names.some((name) => NAMES_ROWS.test(name)))
    return names.some((name) => /^(command|cmd)$/.test(name)) ? 'text' : 'rows';
  // A file's name inside a longer text, such as the body of an issue, is only a mention.
  const namesFile = (text: string) =>
    !text.includes('\n') && (DATA_FILE.test(text) || isFile(text));
  const isText =
    READS_TEXT.test(wordsOf(tool)) ||
    names.some((name) => NAMES_TEXT.test(name)) ||
    texts.some(namesFile) ||
    Object.entries(args).some(
      ([name, own]) =>
        NAMES_PATH.test(wordsOf(name)) && textsIn(own).some((path) => RELATIVE_FILE.test(path)),
    );
  if (isText) return 'text';
  const keepsAll = GIVES_LINKS.test(wordsOf(tool)) || texts.some((text) => QUERY.test(text));
  return keepsAll ? 'rows' : 'records';
}

/** The fields that a call asks for by name, as in `fields: "assignee,labels"` or a GraphQL query. */
export function fieldsNamedIn(args: JsonObject): string[] {
  // A name may have spaces or hyphens in it, as in "Due date".
  const words = [...requestsIn(args), ...switchesIn(args)].flatMap((text) => [
    ...(text.match(/[\p{L}_][\p{L}\p{N}_]*/gu) ?? []),
    ...text.split(/[,;"'`{}[\]]/).filter(({ length }) => length > 0 && length <= LONGEST_NAME),
  ]);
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

/** The names in such as `include: {assignee: true}`. */
function switchesIn(value: unknown): string[] {
  if (!isObject(value)) return [];
  return Object.entries(value).flatMap(([name, own]) =>
    own === true || own === 1 ? [name] : switchesIn(own),
  );
}

/** The texts among the arguments that may say what is asked for. One that is a JSON document is content to be saved. */
function requestsIn(args: JsonObject): string[] {
  const starts = textsIn(args).map((text) => text.slice(0, LOOKED_AT));
  return starts.filter((text) => text.length < 300 || !/^[\s[]*\{\s*"/.test(text));
}
