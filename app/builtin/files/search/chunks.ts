import { linesOf } from '../line-endings.ts';

/** About as much as a small sentence model reads at once. */
const CHUNK_CHARACTERS = 1000;

export interface Chunk {
  /** The number of the chunk's first line. */
  line: number;
  text: string;
}

/** Splits a text between lines, at an empty one where that is near. A very long line is cut. */
export function chunksOf(text: string): Chunk[] {
  const chunks: Chunk[] = [];
  const parts = new RegExp(`[^]{1,${CHUNK_CHARACTERS}}`, 'gu');
  let open: Chunk | undefined;
  for (const [index, line] of linesOf(text).entries()) {
    for (const part of line.match(parts) ?? []) {
      if (!open || open.text.length + part.length > CHUNK_CHARACTERS)
        chunks.push((open = { line: index + 1, text: '' }));
      open.text += part;
    }
    if (open && open.text.length > CHUNK_CHARACTERS * 0.7 && !line.trim()) open = undefined;
  }
  return chunks.filter((chunk) => chunk.text.trim());
}
