import {
  argumentNamesOf,
  descriptionOf,
  requiredArgumentsOf,
  wordsOf,
  type Tool,
} from '../../protocol/tool.ts';
import { textsIn, type JsonObject } from '../../text/json.ts';

const PATH_ARGUMENT =
  /(^| )(paths?|files?|file ?names?|filepaths?|dirs?|director(y|ies)|folders?|cwd|root|workspace|workdir)$/;
/** Argument names that match `PATH_ARGUMENT` but hold no file path, such as `json_path` or `max_files`. */
const NOT_A_PATH =
  /^(json|x|url|key|field|property|api|category|max|include|exclude|ignore|is|only|with|show|num)\b/;
const ABSOLUTE = /^(~?[/\\]|~$|[a-z]:[/\\]|[a-z][\w+.-]+:\/\/)/i;
/** With one of these, a path or a ref is one in a hosted repository or drive. */
const REMOTE_ARGUMENT =
  /^(owner|org|organization|bucket|(project|repo|repository|drive|site|folder|file|workspace|space|team) (id|key|slug))$/;
const SEARCH_TEXT = /\b(query|pattern|regex|text|term|search|needle|q)$/;
const LOCAL_NAME =
  /\b(git|diff|blame|worktree|staged|unstaged|commits?|branch(es)?|refs?|workspace|codebase|cwd|files|director(y|ies)|dir|folders?|grep|glob|lint|symbols?|diagnostics|todos|(search|find) (code|references|usages|definitions?)|dependencies)\b/;
const LOCAL_DESCRIPTION =
  /\b(git|working (tree|copy|directory)|(current|this|local|default) (\w+ )?(project|directory|folder|repo|repository|workspace)|(in|of|across) the (workspace|codebase|project|repo|repository|vault)|(project|source|local) files|on disk|file ?system)\b/;
const PLAIN_READING =
  /^(read|get|cat|view|show|list|ls|search|grep|find|count|multiple|in|text|files?|lines?|words|contents?|info|metadata|sizes?|dirs?|director(y|ies)|folders?|tree)$/;

/** The relative paths among a call's arguments, as far as the arguments' names show them to be paths. */
export function relativePathsIn(args: JsonObject): { name: string; path: string }[] {
  return Object.entries(args).flatMap(([name, value]) =>
    isPathArgument(name) || /^(source|destination|target)$/.test(name)
      ? textsIn(value).flatMap((path) =>
          path && !ABSOLUTE.test(path) && !path.includes('\0') ? { name, path } : [],
        )
      : [],
  );
}

/**
 * Why a read from a local server may depend on files that Larder cannot locate from its arguments, if it may. When a
 * path is relative or omitted, only the server knows which folder is meant.
 */
export function unlocatedFiles(tool: Tool, args: JsonObject): string | undefined {
  const names = argumentNamesOf(tool);
  if ([...names, ...Object.keys(args)].some((name) => REMOTE_ARGUMENT.test(wordsOf(name))))
    return undefined;
  const here = Object.keys(args).find(
    (name) => /^\.\.?([/\\]|$)/.test(textsIn(args[name])[0] ?? '') && /repo|project/i.test(name),
  );
  if (here) return `its “${here}” is a relative path`;
  const relative = relativePathsIn(args).find(({ name }) => isPathArgument(name));
  const hasFolder = Object.entries(args).some(
    ([name, value]) =>
      !relativePathsIn({ [name]: value })[0] &&
      isPathArgument(name) &&
      textsIn(value).some(Boolean),
  );
  if (relative) return hasFolder ? undefined : `its “${relative.name}” is a relative path`;
  // A search text such as `/api/users` locates nothing.
  const locating = Object.entries(args).filter(([name]) => !SEARCH_TEXT.test(wordsOf(name)));
  if (textsIn(locating).some((text) => ABSOLUTE.test(text))) return undefined;
  const pathArguments = names.filter(isPathArgument);
  if (pathArguments.some((name) => requiredArgumentsOf(tool).includes(name))) return undefined;
  if (pathArguments[0]) return `without its “${pathArguments[0]}” it reads a default folder`;
  const [summary = ''] = descriptionOf(tool).slice(0, 300).toLowerCase().split(/\.\s/);
  return LOCAL_NAME.test(wordsOf(tool.name)) ||
    LOCAL_DESCRIPTION.test(summary) ||
    names.some((name) => /^(ref|rev|glob|commit)$/.test(wordsOf(name)))
    ? 'it reads a folder or a repository that its arguments do not name'
    : undefined;
}

export function isPathArgument(name: string): boolean {
  const words = wordsOf(name.slice(0, 100));
  return PATH_ARGUMENT.test(words) && !NOT_A_PATH.test(words);
}

/** The arguments whose names show that they hold paths. */
export function pathArgumentsOf(args: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(args).filter(([name]) => isPathArgument(name)));
}

export function speaksOfGit(tool: Tool): boolean {
  const words = [tool.name, ...argumentNamesOf(tool)].map(wordsOf).join(' ');
  return (
    /\b(git|diff|blame|commits?|branch(es)?|refs?|rev|revision|repo|repository|staged)\b/.test(
      words,
    ) || /\b(git|commits?|working tree)\b/i.test(descriptionOf(tool).slice(0, 300))
  );
}

/**
 * Whether a tool's name says no more than that it reads or lists what is at a path. The answer of any other,
 * such as diagnostics or references, may depend on the rest of the project.
 */
export function readsOnlyItsPaths({ name }: Tool): boolean {
  return wordsOf(name)
    .split(' ')
    .every((word) => PLAIN_READING.test(word));
}
