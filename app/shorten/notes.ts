// The lines that tell a model what a shortened result lacks, and how to get it.
import { DROPPED, type Dropped } from './drop.ts';
import type { RecordPages } from './record-pages.ts';
import { jsonPathOf } from './tree.ts';

export const PAGE_TOOL = 'read_result_page';

/** The tokens that a page may fill. The rest of the cap is left for its notes. */
export function budgetOf(maxTokens: number): number {
  return Math.max(40, maxTokens - 120);
}

export function needsHandle(dropped: Set<Dropped>): boolean {
  return dropped.size > Number(dropped.has('empty fields'));
}

/** Empty if nothing was dropped. */
export function droppedNote(dropped: Set<Dropped>, handle: string | undefined): string {
  const what = DROPPED.filter((kind) => dropped.has(kind)).join(', ');
  const how = needsHandle(dropped) ? `. Use ${PAGE_TOOL} with handle "${handle}"` : '';
  return what && `\n[Left out: ${what}${how}]`;
}

export function footerOf(handle: string, page: number, pages: number): string {
  const next =
    page < pages
      ? ` For more, call ${PAGE_TOOL} with handle "${handle}" and page ${page + 1}, or with search.`
      : '';
  return `\n[Page ${page} of ${pages}.${next}]`;
}

export function recordsFooterOf(
  handle: string,
  { path, total, pages }: RecordPages,
  index: number,
): string {
  const { from, to } = pages[index] ?? {};
  const where = path.length > 0 ? ` in ${jsonPathOf(path)}` : '';
  const next =
    index + 1 < pages.length
      ? ` Read the rest before following any cursor: call ${PAGE_TOOL} with handle "${handle}" and page ${index + 2}, or with a path.`
      : '';
  return `\n[Page ${index + 1} of ${pages.length}: records ${from} to ${to} of ${total}${where}.${next}]`;
}
