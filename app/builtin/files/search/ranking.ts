import type { IndexedFile, MemoryIndex, Piece } from './memory-index.ts';
import { cosine } from './vectors.ts';

// These were chosen on the tuning trees of `npm run bench:search`. Results change little over a wide range of each.
/** The shares of the score by words: BM25 of the whole file, the words in its summary, and those in its best passage. */
const [WHOLE_FILE, IN_SUMMARY, IN_ONE_PASSAGE] = [0.6, 0.15, 0.25];
/** BM25's usual parameters. */
const [K1, B] = [1.2, 0.75];
/** The weight of embedding similarity in a score. The score by words has the rest. */
const MEANING = 0.5;
/** A score is at least this share of the score by words, because embeddings match rare names poorly. */
const WORDS_ALONE = 0.75;
/** The cosines that count as no match and as a full one. */
const [UNRELATED, RELATED] = [0.1, 0.65];
/**
 * The more passages a file has, the nearer the nearest one is by chance. Its cosine is lowered by this much for each
 * doubling beyond the usual number of passages, and raised likewise below it.
 */
const [PER_DOUBLING, USUAL_PASSAGES] = [0.04, 4];
/** A file is returned only if it has at least this score, and at least this share of the best file's score. */
const [LEAST_SCORE, LEAST_OF_BEST] = [0.15, 0.5];

export interface Scored {
  file: IndexedFile;
  /** From 0 to 1. */
  score: number;
  /** Undefined if only the summary matched. */
  passage: Piece | undefined;
}

export type Scores = Map<IndexedFile, Scored>;

/**
 * Scores the files that hold any word of a query. `matches` has, for each word, the ids of the pieces that hold it.
 * A word that no file has lowers every score, so an unrelated query scores low.
 */
export function byWords(index: MemoryIndex, matches: number[][]): Scores {
  const usualLength = index.pieces.size / index.files.size - 1;
  const scores: Scores = new Map();
  const ofPassages = new Map<Piece, number>();
  const words = matches.map((ids) => occurrencesOf(index, ids));
  const total = words.reduce((sum, { idf }) => sum + idf, 0);
  for (const { idf, pieces, counts } of words) {
    const weight = idf / total;
    for (const [file, count] of counts) {
      const frequency = count / (count + K1 * (1 - B + (B * file.passages.length) / usualLength));
      scoredIn(scores, file).score += WHOLE_FILE * weight * frequency;
    }
    for (const piece of pieces) {
      if (piece === piece.file.summary) scoredIn(scores, piece.file).score += IN_SUMMARY * weight;
      else ofPassages.set(piece, (ofPassages.get(piece) ?? 0) + weight);
    }
  }
  for (const own of scores.values()) {
    let best = 0;
    for (const passage of own.file.passages) {
      const share = ofPassages.get(passage) ?? 0;
      if (share > best) [best, own.passage] = [share, passage];
    }
    // Squared, so that this counts mainly where one passage has the whole query, such as a name that a long file uses once.
    own.score += IN_ONE_PASSAGE * best ** 2;
  }
  return scores;
}

/** A word's frequency in a file is taken to be the number of passages that hold it, which FTS5 can list quickly. */
function occurrencesOf(index: MemoryIndex, ids: number[]) {
  const pieces: Piece[] = [];
  const counts = new Map<IndexedFile, number>();
  for (const id of ids) {
    const piece = index.pieces.get(id);
    if (!piece) continue;
    pieces.push(piece);
    if (piece !== piece.file.summary) counts.set(piece.file, (counts.get(piece.file) ?? 0) + 1);
  }
  const idf = Math.log(1 + (index.files.size - counts.size + 0.5) / (counts.size + 0.5));
  return { idf, pieces, counts };
}

function scoredIn(scores: Scores, file: IndexedFile): Scored {
  let scored = scores.get(file);
  if (!scored) scores.set(file, (scored = { file, score: 0, passage: undefined }));
  return scored;
}

/** Scores a file by the mean of two cosines: its summary's and its nearest passage's. Undefined if it has no vector. */
export function byMeaning(file: IndexedFile, sought: Float32Array): Scored | undefined {
  let [nearest, embedded] = [-1, 0];
  let passage: Piece | undefined;
  for (const piece of file.passages) {
    if (!piece.vector) continue;
    embedded++;
    const own = cosine(piece.vector, sought);
    if (own > nearest) [nearest, passage] = [own, piece];
  }
  const ofPassage = passage && nearest - PER_DOUBLING * Math.log2(embedded / USUAL_PASSAGES);
  const ofSummary = file.summary?.vector && cosine(file.summary.vector, sought);
  const either = ofSummary ?? ofPassage;
  if (either === undefined) return undefined;
  const mean = (either + (ofPassage ?? either)) / 2;
  const score = Math.min(1, Math.max(0, (mean - UNRELATED) / (RELATED - UNRELATED)));
  return { file, score, passage };
}

/** The weighted sum of a file's two scores. A file that has no vector yet is ranked by its words alone. */
export function fuse(words: Scored | undefined, meaning: Scored | undefined): Scored | undefined {
  if (!meaning) return words;
  const ofMeaning = MEANING * meaning.score;
  const ofWords = (1 - MEANING) * (words?.score ?? 0);
  const [first, second] = ofWords >= ofMeaning / 2 ? [words, meaning] : [meaning, words];
  return {
    file: meaning.file,
    score: Math.max(ofMeaning + ofWords, WORDS_ALONE * (words?.score ?? 0)),
    passage: first?.passage ?? second?.passage,
  };
}

/** The best of the relevant files that `isAllowed` takes, best first. It is asked about as few as possible. */
export function bestOf(
  scored: Scored[],
  most: number,
  isAllowed: (file: IndexedFile) => boolean,
): Scored[] {
  const ranked = scored.filter(({ score }) => score >= LEAST_SCORE);
  ranked.sort((a, b) => b.score - a.score || (a.file.path < b.file.path ? -1 : 1));
  const best: Scored[] = [];
  for (const own of ranked) {
    if (best.length === most || own.score < (best[0]?.score ?? 0) * LEAST_OF_BEST) break;
    if (isAllowed(own.file)) best.push(own);
  }
  return best;
}
