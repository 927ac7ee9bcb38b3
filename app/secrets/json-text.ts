import { endOfString, exceededLimit, TOO_DEEP } from '../text/message-limits.ts';
import { mentionsSecret, type Span } from './signs.ts';

const PAUSE_EVERY = 64 * 1024;
/** The members that can mark a sibling as a secret, or be marked by one, as in `{"name": "password", "value": …}`. */
const LABEL_MEMBERS = new Set(['key', 'name', 'sensitive', 'value', 'keys', 'data']);

/** An object or an array whose closing bracket the scan has not reached yet. */
interface Open {
  isObject: boolean;
  /** The name of the member that is being read, and the offset at which its value begins. */
  member?: { name: string; from: number };
  telling?: Partial<Record<string, Span>>;
}

/** Most servers answer with JSON in a text. Lines of JSON count too. */
export function looksLikeJson(text: string): boolean {
  return /^\s*[[{]/.test(text) && exceededLimit(text) !== TOO_DEEP;
}

/**
 * Yields the positions of secrets in JSON text: the values of members with secret names, and whatever `find` finds in
 * the strings. It scans the text rather than parsing it, so that masking leaves the rest of the text unchanged. At
 * intervals it yields `undefined`, which lets the caller pause.
 */
export function* spansInJson(
  text: string,
  find: (written: string) => Iterable<Span>,
  isSecretName: (name: string) => boolean,
): Generator<Span | undefined> {
  const opened: Open[] = [];
  for (let at = 0, pauseAt = PAUSE_EVERY; at < text.length; at++) {
    const character = text[at];
    const open = opened.at(-1);
    if (character === '"') {
      const end = endOfString(text, at);
      if (open?.isObject && !open.member)
        open.member = { name: text.slice(at + 1, end), from: end + 1 };
      else
        for (const [from, to] of find(text.slice(at + 1, end))) yield [at + 1 + from, at + 1 + to];
      at = end;
    } else if (character === '{' || character === '[') {
      opened.push({ isObject: character === '{' });
    } else if (open && (character === ',' || character === '}' || character === ']')) {
      const { name, from } = open.member ?? { name: '', from: at };
      open.member = undefined;
      if (LABEL_MEMBERS.has(name)) (open.telling ??= {})[name] = [from, at];
      if (name && isSecretName(name)) yield* valuesIn(text, [from, at]);
      if (character !== ',' && opened.pop()?.telling) yield* labelledIn(text, open);
      if (at < pauseAt) continue;
      pauseAt = at + PAUSE_EVERY;
      yield undefined;
    }
  }
}

/** Runs `find` on the unescaped content of a JSON string, and maps the spans back to offsets in the escaped text. */
export function* spansInString(
  written: string,
  find: (meant: string) => Iterable<Span>,
): Generator<Span> {
  let meant: string;
  try {
    meant = JSON.parse(`"${written}"`) as string;
  } catch {
    return;
  }
  // Spans mostly come in order, so each search goes on from the last.
  let [read, place] = [0, 0];
  function placeOf(index: number): number {
    if (index < read) [read, place] = [0, 0];
    for (; read < index; read++)
      place += written[place] === '\\' ? (written[place + 1] === 'u' ? 6 : 2) : 1;
    return place;
  }
  for (const [from, to] of find(meant)) yield [placeOf(from), placeOf(to)];
}

function* labelledIn(text: string, { telling = {} }: Open): Generator<Span> {
  const textOf = (span: Span | undefined) => (span ? text.slice(...span) : '');
  const { key, name, sensitive, value, keys, data } = telling;
  const asks = [key, name].some(
    (label) => /^\s*:\s*"/.test(textOf(label)) && mentionsSecret(textOf(label)),
  );
  if (value && (asks || /^\s*:\s*true/.test(textOf(sensitive)))) yield* valuesIn(text, value);
  if (data && mentionsSecret(textOf(keys))) yield* valuesIn(text, data);
}

/** The strings and numbers, without the names of members. */
function* valuesIn(text: string, [from, to]: Span): Generator<Span> {
  const start = /"|-?\d[\d.eE+-]*/g;
  start.lastIndex = from;
  const within = text.slice(0, to);
  for (let found = start.exec(within); found; found = start.exec(within)) {
    if (found[0] !== '"') {
      yield [found.index, start.lastIndex];
      continue;
    }
    const end = endOfString(within, found.index);
    start.lastIndex = end + 1;
    if (end > found.index + 1 && !/^\s*:/.test(within.slice(end + 1, end + 20)))
      yield [found.index + 1, end];
  }
}
