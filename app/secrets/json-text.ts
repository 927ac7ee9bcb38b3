import { getNodeValue, parseTree, type Node } from 'jsonc-parser';
import { parseJson, type JsonObject } from '../json.ts';
import { nestsTooDeep } from '../message-limits.ts';
import { holdsSecret, type Span } from './signs.ts';

/** The object or array that a text spells, as most servers' answers do. */
export function jsonIn(text: string): unknown {
  if (!/^\s*[[{]/.test(text) || nestsTooDeep(text)) return undefined;
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

/** Where JSON has values under the name of a secret, and what `find` finds in its strings once they are decoded. */
export function* spansInJson(text: string, find: (decoded: string) => Span[]): Generator<Span> {
  function* within(node: Node, secret: boolean): Generator<Span> {
    const { type, offset, length, children = [] } = node;
    if (type === 'array') for (const item of children) yield* within(item, secret);
    if (type === 'object') {
      const holder = getNodeValue(node) as JsonObject;
      for (const { children: [name, value] = [] } of children)
        if (value) yield* within(value, secret || holdsSecret(holder, String(name?.value)));
    }
    if (type === 'number' && secret) yield [offset, offset + length];
    if (type !== 'string') return;
    const decoded = String(node.value);
    const spans: Span[] = secret && decoded ? [[0, decoded.length]] : find(decoded);
    if (spans.length === 0) return;
    const characters = text.slice(offset + 1, offset + length).matchAll(/\\u.{4}|\\.|[^]/g);
    const places = Array.from(characters, ({ index }) => offset + 1 + index);
    for (const [from, to] of spans) yield [places[from] ?? offset, places[to] ?? offset];
  }
  const root = parseTree(text);
  if (root) yield* within(root, false);
}
