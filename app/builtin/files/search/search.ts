import { waitAtMost, type Clock } from '../../../runtime/clock.ts';
import { messageOf } from '../../../runtime/errors.ts';
import { excerptOf } from '../jobs/grep.ts';
import type { Current, Library } from '../library.ts';
import type { Roots } from '../roots.ts';
import type { Embeddings, Meaning } from './embeddings.ts';
import type { Indexer } from './indexer.ts';
import { INDEXED_CHARACTERS, type Passages } from './passages.ts';
import { byWords, fuse, type Scored } from './ranking.ts';
import { commonestIn, keywordsOf } from './words.ts';

const MAX_WORDS = 48;
/** A search waits this long for new files to be indexed. The work goes on without it. */
const SCAN_MS = 3000;
const BY_WORDS =
  'Ranked by words alone. To search by meaning too, the owner runs "larder model" or downloads the model in Larder’s dashboard, under Entries, Files.';

export interface Found {
  ranking: 'words' | 'words+embeddings';
  /** Best first. A score is from 0 to 1. */
  results: { path: string; line: number; text: string; score: number }[];
  note?: string;
}

/** Where to search, and how many files to return. */
interface Scope {
  roots: Roots;
  folder?: string;
  most: number;
}

interface Parts {
  clock: Clock;
  library: Library;
  passages: Passages;
  embeddings: Embeddings;
  indexer: Indexer;
}

/** Ranks the roots' files by keywords and, if embeddings are available, by meaning. */
export class Search {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  forQuery(query: string, scope: Scope): Promise<Found> {
    return this.#rank(keywordsOf(query).slice(0, MAX_WORDS), { query }, scope);
  }

  async like(file: Current, scope: Scope): Promise<Found> {
    const words = commonestIn((await file.text()).slice(0, INDEXED_CHARACTERS / 8), MAX_WORDS);
    return this.#rank(words, { path: file.path }, scope);
  }

  async #rank(words: string[], meaning: Meaning, { roots, folder, most }: Scope): Promise<Found> {
    const { clock, library, passages, embeddings, indexer } = this.#parts;
    await indexer.scanNow((scan) => waitAtMost(clock, SCAN_MS, scan));
    // Hide the files that are cached only because a token in another partition has read them.
    const visible = library.cache
      .all()
      .filter(
        (file) =>
          library.wasUsedBy(roots.partition, file) || (indexer.covers(file) ?? !roots.partition),
      );
    const among = await library.all(roots, folder, visible);
    await passages.update(among);
    const paths = new Set(among.map(({ path }) => path));
    if ('path' in meaning) paths.delete(meaning.path);

    let lack = BY_WORDS;
    const [cosines, matches] = await Promise.all([
      embeddings.nearest(meaning).catch((error: unknown) => {
        lack = `Embeddings were not used: ${messageOf(error)}.`;
        return undefined;
      }),
      passages.matching(words),
    ]);
    const ranked = fuse(paths, byWords(matches), cosines);
    const { all, embedded } = embeddings.progress;
    const notes = [
      !cosines && lack,
      cosines && embedded < all && `${embedded} of ${all} passages are embedded so far.`,
      indexer.waiting > 0 && `${indexer.waiting} files are not indexed yet.`,
      indexer.isCutShort &&
        'The roots hold more files than are indexed (files.maxFiles and files.maxBytes).',
    ];
    return {
      ranking: cosines ? 'words+embeddings' : 'words',
      results: ranked.slice(0, most).flatMap((file) => this.#bestLineIn(file, words)),
      note: notes.filter(Boolean).join(' ') || undefined,
    };
  }

  #bestLineIn({ id, score }: Scored, words: string[]): Found['results'] {
    const passage = this.#parts.passages.get(id);
    if (!passage) return [];
    // Cheaper than stemming, and near enough to pick a line by.
    const stems = words.map((word) => word.slice(0, Math.max(4, word.length - 3)));
    let best = { weight: -1, index: 0, text: '', at: 0 };
    for (const [index, text] of passage.text.split(/\r?\n/).entries()) {
      const lower = text.toLowerCase();
      const met = stems.filter((stem) => lower.includes(stem));
      const weight = met.join('').length;
      if (text.trim() && weight > best.weight)
        best = { weight, index, text, at: lower.indexOf(met[0] ?? '') };
    }
    return [
      {
        path: passage.path,
        line: passage.line + best.index,
        text: excerptOf(best.text, best.at).trim(),
        score: Math.round(score * 100) / 100,
      },
    ];
  }
}
