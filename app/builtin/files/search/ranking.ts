import type { IndexedFile, Piece } from './memory-index.ts';
import { cosine } from './vectors.ts';
import type { Scored, Scores } from './word-scores.ts';

// These were chosen on the tuning trees of `npm run bench:search`. Results change little over a wide range of each.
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
/** How many files have their passages compared with the query. Comparing all of them takes too long in a large tree. */
const SHORTLIST = 200;

/**
 * Scores files by their words and by the nearness of their vectors to `sought`. Each is first judged by one vector, and
 * the best by their passages too. A file that has no vector yet is ranked by its words alone.
 */
export function withMeaning(files: IndexedFile[], words: Scores, sought: Float32Array): Scored[] {
  const candidates = [];
  for (const file of files) {
    // A changed file's passages keep their vectors while its new summary waits for one.
    const vector = file.summary?.vector ?? file.passages[0]?.vector;
    const overall = vector && cosine(vector, sought);
    const scored = overall === undefined ? words.get(file) : fused(file, words, overall);
    if (scored) candidates.push({ scored, overall });
  }
  candidates.sort((a, b) => b.scored.score - a.scored.score);
  return candidates.map(({ scored, overall }, place) => {
    if (place >= SHORTLIST || overall === undefined) return scored;
    const nearest = nearestIn(scored.file, sought);
    if (!nearest) return scored;
    return fused(scored.file, words, (overall + nearest.similarity) / 2, nearest.passage);
  });
}

function nearestIn({ passages }: IndexedFile, sought: Float32Array) {
  let nearest: { passage: Piece; similarity: number } | undefined;
  let embedded = 0;
  for (const passage of passages) {
    if (!passage.vector) continue;
    embedded++;
    const similarity = cosine(passage.vector, sought);
    if (!nearest || similarity > nearest.similarity) nearest = { passage, similarity };
  }
  if (nearest) nearest.similarity -= PER_DOUBLING * Math.log2(embedded / USUAL_PASSAGES);
  return nearest;
}

/** The weighted sum of a file's score by words and its cosine. */
function fused(file: IndexedFile, words: Scores, similarity: number, nearest?: Piece): Scored {
  const { score = 0, passage } = words.get(file) ?? {};
  const meaning = Math.min(1, Math.max(0, (similarity - UNRELATED) / (RELATED - UNRELATED)));
  const [ofMeaning, ofWords] = [MEANING * meaning, (1 - MEANING) * score];
  return {
    file,
    score: Math.max(ofMeaning + ofWords, WORDS_ALONE * score),
    passage: ofWords >= ofMeaning / 2 ? (passage ?? nearest) : (nearest ?? passage),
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
