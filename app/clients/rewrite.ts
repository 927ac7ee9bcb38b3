import { blankedOut, type Span } from '../config/json-syntax.ts';
import { Refusal } from '../runtime/errors.ts';
import { canonicalJson, isObject, type JsonObject } from '../text/json.ts';
import { parseSyntax, type Format } from './syntax.ts';
import { ADDRESS_KEYS, REACH_KEYS } from './entry-keys.ts';

/** Marks where something was taken out, until it is known whether that has left an empty line. */
const GAP = '\uFFFF';

export interface Replacement {
  /** The keys that lead to the server's entry. */
  path: string[];
  /** How the server is to be reached from now on. */
  reach: JsonObject;
  /** Keys in `REACH_KEYS` that stay as they are. */
  keeps?: string[];
}

/**
 * Changes how some servers are reached, and nothing else: other keys, their order and every
 * comment stay. The result is parsed again, and refused unless it says exactly what was meant.
 */
export function rewrite(text: string, format: Format, replacements: Replacement[]): string {
  const syntax = parseSyntax(text, format);
  const eol = text.includes('\r\n') ? '\r\n' : '\n';
  const bare = blankedOut(text, syntax.comments);
  const edits: (Span & { put: string })[] = [];
  const cutComma = (at: number) => edits.push({ start: at, end: at + 1, put: '' });

  for (const { path, reach, keeps = [] } of replacements) {
    const replaced = REACH_KEYS.filter((key) => !keeps.includes(key));
    const members = syntax.membersAt(path).filter(({ key }) => replaced.includes(key));
    const anchor =
      members.find(({ key }) => ADDRESS_KEYS.includes(key)) ??
      members.find(({ key }) => key === 'transport');
    for (const member of members) {
      const { start, end, listed, prefix } = member;
      const lead = text.slice(text.lastIndexOf('\n', start) + 1, start);
      const newLine = eol + (/^\s*/.exec(lead)?.[0] ?? '');
      const comments = syntax.comments.filter(
        (comment) => comment.start >= start && comment.end <= end,
      );
      let put = comments
        .map((comment) => text.slice(comment.start, comment.end) + newLine)
        .join('');
      if (member === anchor) {
        const separator = listed ? (lead.trim() ? ', ' : `,${newLine}`) : newLine;
        put += Object.entries(reach)
          .map(([key, value]) => prefix + syntax.write(key, value))
          .join(separator);
      } else {
        put += GAP;
        // Remove the comma between this member and the anchor. The one on its other side may not exist.
        if (listed)
          cutComma(
            start < (anchor?.start ?? 0) ? bare.indexOf(',', end) : bare.lastIndexOf(',', start),
          );
      }
      edits.push({ start, end, put });
    }
    const entry = valueAt(syntax.value, path);
    if (!entry) continue;
    for (const key of replaced) delete entry[key];
    Object.assign(entry, reach);
  }

  const result = edits
    .toSorted((a, b) => b.start - a.start)
    .reduce((rest, { start, end, put }) => rest.slice(0, start) + put + rest.slice(end), text)
    .replace(/^[ \t]*\uFFFF[ \t\uFFFF]*(\r?\n|$(?![^]))/gm, '')
    .replace(/\uFFFF ?/g, '');
  return checked(result, format, syntax.value);
}

/** Returns the edited text of a client's file, or refuses it unless it says exactly what was meant. */
export function checked(text: string, format: Format, meant: unknown): string {
  if (says(text, format, meant)) return text;
  throw new Refusal('conflict', 'its layout is one that Larder cannot edit safely');
}

export function valueAt(value: unknown, path: string[]): JsonObject | undefined {
  const found = path.reduce(
    (inner, step) => (isObject(inner) && Object.hasOwn(inner, step) ? inner[step] : undefined),
    value,
  );
  return isObject(found) ? found : undefined;
}

function says(text: string, format: Format, expected: unknown): boolean {
  try {
    return canonicalJson(parseSyntax(text, format).value) === canonicalJson(expected);
  } catch {
    return false;
  }
}
