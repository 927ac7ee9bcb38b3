import type { IndexedFile, MemoryIndex, Piece } from './memory-index.ts';

// The shares were chosen on the tuning trees of `npm run bench:search`.
/** The shares of a score: BM25 of the whole file, the words in its summary, and those in its best passage. */
const [WHOLE_FILE, IN_SUMMARY, IN_ONE_PASSAGE] = [0.6, 0.15, 0.25];
/** BM25's usual parameters. */
const [K1, B] = [1.2, 0.75];

export interface Scored {
  file: IndexedFile;
  /** From 0 to 1. */
  score: number;
  /** The passage that matched best. Undefined if only the summary did. */
  passage: Piece | undefined;
}

export type Scores = Map<IndexedFile, Scored>;

/** One word of a query in one file. */
interface Occurrence {
  file: IndexedFile;
  isInSummary: boolean;
  passages: Piece[];
}

/**
 * Scores the files that hold any word of a query. `matches` has, for each word, the ids of the pieces that hold it, in
 * ascending order. A word that no file has lowers every score, so an unrelated query scores low.
 */
export function byWords(index: MemoryIndex, matches: number[][]): Scores {
  const usualLength = index.pieces.size / index.files.size - 1;
  const words = matches.map((ids) => {
    const occurrences = occurrencesOf(index, ids);
    const { length } = occurrences;
    return { occurrences, idf: Math.log(1 + (index.files.size - length + 0.5) / (length + 0.5)) };
  });
  const total = words.reduce((sum, { idf }) => sum + idf, 0);
  /** `shares` has the share of the query's weight that each of the file's passages holds. */
  const scores = new Map<IndexedFile, Scored & { shares: number[] }>();
  for (const { idf, occurrences } of words) {
    const weight = idf / total;
    for (const { file, isInSummary, passages } of occurrences) {
      let own = scores.get(file);
      if (!own) {
        own = { file, score: 0, passage: undefined, shares: file.passages.map(() => 0) };
        scores.set(file, own);
      }
      // A word's frequency in a file is taken to be the number of passages that hold it, which FTS5 can list quickly.
      const damping = K1 * (1 - B + (B * file.passages.length) / usualLength);
      const frequency = passages.length / (passages.length + damping);
      own.score += weight * (WHOLE_FILE * frequency + (isInSummary ? IN_SUMMARY : 0));
      for (const { place } of passages) own.shares[place] = (own.shares[place] ?? 0) + weight;
    }
  }
  for (const own of scores.values()) {
    const best = Math.max(...own.shares);
    if (best > 0) own.passage = own.file.passages[own.shares.indexOf(best)];
    // Squared, so that this counts mainly where one passage has the whole query, such as a name that a long file uses once.
    own.score += IN_ONE_PASSAGE * best * best;
  }
  return scores;
}

/** Groups pieces by file. A file's pieces have consecutive ids. */
function occurrencesOf(index: MemoryIndex, ids: number[]): Occurrence[] {
  const occurrences: Occurrence[] = [];
  let last: Occurrence | undefined;
  for (const id of ids) {
    const piece = index.pieces.get(id);
    if (!piece) continue;
    const { file } = piece;
    if (last?.file !== file) occurrences.push((last = { file, isInSummary: false, passages: [] }));
    if (piece === file.summary) last.isInSummary = true;
    else last.passages.push(piece);
  }
  return occurrences;
}
