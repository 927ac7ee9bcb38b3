import type { IndexedFile, MemoryIndex, Piece } from './memory-index.ts';

/**
 * The pieces that lack a vector, most useful first. All summaries come before any passage, so that every file can soon be
 * found by its meaning. Within each, the files at `usedPaths` come first, in that order.
 */
export function* inEmbeddingOrder(index: MemoryIndex, usedPaths: string[]): Generator<Piece> {
  const used = usedPaths.flatMap((path) => index.files.get(path) ?? []);
  const files = new Set<IndexedFile>([...used, ...index.files.values()]);
  for (const { summary } of files) if (summary && !summary.vector) yield summary;
  for (const { passages } of files) for (const piece of passages) if (!piece.vector) yield piece;
}
