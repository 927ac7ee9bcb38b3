import { looksLikeJson } from '../../secrets/json-text.ts';
import { isObject } from '../../text/json.ts';

const KEPT_CHARACTERS = 2000;
const LABEL_CHARACTERS = 250;
/** These say whether the value beside them is a secret. */
const LABELS = new Set(['key', 'name', 'keys', 'sensitive']);

/** Truncates a text at a word boundary, because a secret that is cut in half would not be recognised and masked. */
export function shorten(text: string, most = KEPT_CHARACTERS): string {
  if (text.length <= most) return text;
  // Through a buffer, because a slice would keep the whole of a long string alive.
  const start = Buffer.from(text.slice(0, Math.max(0, most))).toString();
  return `${start.slice(0, -100)}${start.slice(-100).replace(/[^\s,"]+$/, '')}…`;
}

/** Truncates a value but keeps it valid JSON, so that its secrets can still be recognised by their member names. */
export function abridgedJson(whole: unknown): string {
  const text = JSON.stringify(whole);
  if (text.length <= KEPT_CHARACTERS) return text;
  let left = KEPT_CHARACTERS;
  function abridged(value: unknown): unknown {
    left -= 4;
    if (typeof value === 'string') {
      const json = value.length > left && jsonIn(value);
      if (json) return JSON.stringify(abridged(json));
      const kept = shorten(value, left);
      left -= kept.length;
      return kept;
    }
    if (Array.isArray(value)) {
      const kept: unknown[] = [];
      while (left > 0 && kept.length < value.length) kept.push(abridged(value[kept.length]));
      return kept.length < value.length ? [...kept, '…'] : kept;
    }
    if (!isObject(value)) return value;
    const members = Object.entries(value).flatMap(([name, own]): [string, unknown][] => {
      if (LABELS.has(name) && typeof own === 'string') {
        left -= Math.min(own.length, LABEL_CHARACTERS);
        return [[name, shorten(own, LABEL_CHARACTERS)]];
      }
      if (name.length >= left && !LABELS.has(name)) return [['…', '…']];
      left -= name.length;
      return [[name, abridged(own)]];
    });
    return Object.fromEntries(members);
  }
  return JSON.stringify(abridged(whole));
}

function jsonIn(text: string): unknown {
  try {
    return looksLikeJson(text) && JSON.parse(text);
  } catch {
    return undefined;
  }
}
