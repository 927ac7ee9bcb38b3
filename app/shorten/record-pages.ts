import type { Count } from './text-pages.ts';
import { isFields, jsonOf, valueAt, withValueAt, type Path, type Tree } from './tree.ts';

export interface RecordPages {
  /** Where the list that was cut is. */
  path: Path;
  total: number;
  /** `from` and `to` number its first and last record, from 1. */
  pages: { text: string; from: number; to: number }[];
}

/** A page aims at this share of its budget, as its size is first estimated. */
const AIM = 0.95;

/**
 * Cuts the data's longest list between records, into pages of at most `budget` tokens. The first page also has all that is
 * around the list. Undefined if there is no list, or if that or one record does not fit.
 */
export function pagesOfRecords(
  root: Tree,
  { budget, tokens, count }: { budget: number; tokens: number; count: Count },
  write: (data: Tree, isFirst: boolean) => string,
): RecordPages | undefined {
  const path = longestListIn(root, [])?.path;
  const records = path && valueAt(root, path);
  if (!path || !Array.isArray(records)) return undefined;
  const sizes = records.map((record) => jsonOf(record).length);
  let room = (sizes.reduce((sum, size) => sum + size, 0) / tokens) * budget * AIM;
  const pages: RecordPages['pages'] = [];
  for (let from = 0; from < records.length;) {
    let [to, size] = [from + 1, sizes[from] ?? 0];
    while (to < records.length && size + (sizes[to] ?? 0) <= room) size += sizes[to++] ?? 0;
    const slice = records.slice(from, to);
    const text = write(from === 0 ? withValueAt(root, path, slice) : slice, from === 0);
    const used = count(text);
    room = (size / used) * budget * AIM;
    if (used > budget && slice.length === 1) return undefined;
    if (used > budget) continue;
    pages.push({ text, from: from + 1, to });
    from = to;
  }
  return pages.length > 1 ? { path, total: records.length, pages } : undefined;
}

/** The list that takes the most room. A list of one item is looked into, as it cannot be cut. */
function longestListIn(tree: Tree, path: Path): { path: Path; size: number } | undefined {
  if (Array.isArray(tree) && tree.length > 1) return { path, size: jsonOf(tree).length };
  if (!isFields(tree) && !Array.isArray(tree)) return undefined;
  const lists = [...tree.entries()].flatMap(
    ([step, inner]) => longestListIn(inner, [...path, step]) ?? [],
  );
  return lists.toSorted((a, b) => b.size - a.size)[0];
}
