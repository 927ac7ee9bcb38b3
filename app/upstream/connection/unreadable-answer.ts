import type { JSONRPCMessage } from '@modelcontextprotocol/client';
import { answerError } from './answer-limits.ts';

/** The start of a string, a bracket, or an escape sequence. */
const PUNCTUATION = /\\.|["{}[\]]/g;
/** What follows a member's name: a colon and, if the value could be one of Larder's request ids, that id. */
const AFTER_NAME = /\s*:\s*(?:"?(\d{1,15})"?\s*[,}])?/y;

/**
 * The error that takes the place of a server's message that could not be read, so that its call does not wait for the
 * timeout. Undefined unless the text has an `id`, and a `result` or an `error`: anything else may be a log line.
 */
export function errorForUnreadable(text: string, cause: unknown): JSONRPCMessage | undefined {
  if (!text.trimStart().startsWith('{')) return undefined;
  const members = outerMembers(text);
  const id = members.get('id');
  if (id === undefined || members.has('method')) return undefined;
  if (!members.has('result') && !members.has('error')) return undefined;
  // The parser's own message is left out, as it quotes the text, which may hold a secret.
  const why =
    cause instanceof SyntaxError
      ? 'it is not valid JSON'
      : members.has('error')
        ? 'its error is not a JSON-RPC error, with an integer code and a message'
        : 'it is not a JSON-RPC result';
  return answerError(Number(id), `cannot be read: ${why}`);
}

/** The names of the outermost object's members, each with its value if that is all digits. The text need not be JSON. */
function outerMembers(text: string): Map<string, string | undefined> {
  const members = new Map<string, string | undefined>();
  let depth = 0;
  let stringStart: number | undefined;
  for (const { 0: mark, index } of text.matchAll(PUNCTUATION)) {
    if (stringStart === undefined) {
      if (mark === '"') stringStart = index + 1;
      else if ('{['.includes(mark)) depth++;
      else if ('}]'.includes(mark)) depth--;
    } else if (mark === '"') {
      AFTER_NAME.lastIndex = index + 1;
      const after = depth === 1 && AFTER_NAME.exec(text);
      if (after) members.set(text.slice(stringStart, index), after[1]);
      stringStart = undefined;
    }
  }
  return members;
}
