// These were chosen with `npm run bench:search`. Results change little over a wide range of each.
/** The weight of embedding similarity in a score. The keyword score has the rest. */
const MEANING = 0.5;
/** A score is at least this share of the keyword score, because embeddings match rare names poorly. */
const WORDS_ALONE = 0.75;
/** The cosines that count as no match and as a full one. */
const [UNRELATED, RELATED] = [0.15, 0.65];
/** The weight of the words in a whole file, against those in its best passage. */
const WHOLE_FILE = 0.25;
/** A file is returned only if it has at least this score, and at least this share of the best file's score. */
const [LEAST_SCORE, LEAST_OF_BEST] = [0.2, 0.5];

export interface Scored {
  /** The passage's id. */
  id: number;
  path: string;
  /** From 0 to 1. */
  score: number;
}

/** The passages that hold one word of a query. */
export interface WordMatches {
  /** The word's inverse document frequency. */
  weight: number;
  /** Each score is BM25's term frequency part, from 0 to 1. */
  passages: Scored[];
}

/**
 * Each file's best passage, by the share of the query's weight that it matches. Words elsewhere in the
 * file count too. A word that no file has lowers every score, so an unrelated query scores low.
 */
export function byWords(words: WordMatches[]): Map<string, Scored> {
  const total = words.reduce((sum, { weight }) => sum + weight, 0);
  const ofPassages = new Map<number, Scored>();
  const ofFiles = new Map<string, number>();
  for (const { weight, passages } of words) {
    for (const { id, path, score } of passages) {
      const sum = ofPassages.get(id) ?? { id, path, score: 0 };
      sum.score += (score * weight) / total;
      ofPassages.set(id, sum);
    }
    for (const { path, score } of bestOfEachFile(passages).values())
      ofFiles.set(path, (ofFiles.get(path) ?? 0) + (score * weight) / total);
  }
  const best = bestOfEachFile(ofPassages.values());
  for (const own of best.values())
    own.score = (1 - WHOLE_FILE) * own.score + WHOLE_FILE * (ofFiles.get(own.path) ?? 0);
  return best;
}

export function bestOfEachFile(passages: Iterable<Scored>): Map<string, Scored> {
  const best = new Map<string, Scored>();
  for (const passage of passages)
    if (passage.score > (best.get(passage.path)?.score ?? -Infinity))
      best.set(passage.path, passage);
  return best;
}

/**
 * The relevant files, best first, by a weighted sum of both scores. `cosines` has each file's nearest
 * passage. A file that has no vectors yet is ranked by its words alone.
 */
export function fuse(
  paths: Iterable<string>,
  words: Map<string, Scored>,
  cosines = new Map<string, Scored>(),
): Scored[] {
  const ranked = Array.from(paths).flatMap((path): Scored | [] => {
    const [matched, nearest] = [words.get(path), cosines.get(path)];
    if (!nearest) return matched ?? [];
    const meaning = (nearest.score - UNRELATED) / (RELATED - UNRELATED);
    const ofMeaning = MEANING * Math.min(1, Math.max(0, meaning));
    const ofWords = (1 - MEANING) * (matched?.score ?? 0);
    const { id } = matched && ofWords >= ofMeaning / 2 ? matched : nearest;
    return { id, path, score: Math.max(ofMeaning + ofWords, WORDS_ALONE * (matched?.score ?? 0)) };
  });
  ranked.sort((a, b) => b.score - a.score);
  const least = Math.max(LEAST_SCORE, (ranked[0]?.score ?? 0) * LEAST_OF_BEST);
  return ranked.filter(({ score }) => score >= least);
}
