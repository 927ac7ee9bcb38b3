import { messageOf } from '../../../runtime/errors.ts';
import type { Current, Library } from '../library.ts';
import { isInside, type Roots } from '../roots.ts';
import { bestLineIn } from './best-line.ts';
import type { Embeddings, Meaning } from './embeddings.ts';
import type { Indexer } from './indexer.ts';
import type { IndexedFile, MemoryIndex } from './memory-index.ts';
import { INDEXED_CHARACTERS, type Counts, type Passages } from './passages.ts';
import { bestOf, withMeaning } from './ranking.ts';
import { byWords, type Scored } from './word-scores.ts';
import { commonestIn, keywordsOf } from './words.ts';

const MAX_WORDS = 48;
/** If the best files turn out to have changed, they are indexed and all are ranked again, up to this many times in all. */
const MAX_RANKINGS = 3;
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
    return this.#search(keywordsOf(query).slice(0, MAX_WORDS), { query }, scope);
  }

  async like(file: Current, scope: Scope): Promise<Found> {
    const words = commonestIn((await file.text()).slice(0, INDEXED_CHARACTERS / 8), MAX_WORDS);
    await this.#parts.passages.update([file]);
    return this.#search(words, { path: file.path }, scope);
  }

  async #search(words: string[], meaning: Meaning, scope: Scope): Promise<Found> {
    const { library, passages, embeddings, indexer } = this.#parts;
    const { roots, folder, most } = scope;
    await indexer.catchUp(roots);
    let lack = BY_WORDS;
    const sought = await embeddings.vectorOf(meaning).catch((error: unknown) => {
      lack = `Embeddings were not used: ${messageOf(error)}.`;
      return undefined;
    });
    const isInScope = ({ path }: IndexedFile) =>
      !('path' in meaning && path === meaning.path) &&
      (folder === undefined || isInside(folder, path));

    for (let rankings = 1; ; rankings++) {
      const index = await passages.inMemory(embeddings.model);
      const matched = byWords(index, await passages.matching(words));
      const scored = sought
        ? withMeaning([...index.files.values()].filter(isInScope), matched, sought)
        : [...matched.values()].filter(({ file }) => isInScope(file));
      const best = bestOf(scored, most, ({ path }) => this.#isVisible(path, roots));

      const cached = best.flatMap(({ file }) => library.cache.find(file.path) ?? []);
      const onDisk = await library.all(roots, undefined, cached);
      const results = best
        .filter(({ file }) =>
          onDisk.some((own) => own.path === file.path && own.hash === file.hash),
        )
        .flatMap((own) => this.#resultOf(own, words));
      if (results.length === best.length || rankings === MAX_RANKINGS) {
        const ranking = sought ? 'words+embeddings' : 'words';
        return { ranking, results, note: this.#note(sought ? undefined : lack, index) };
      }
      await passages.update(onDisk);
    }
  }

  /** A file that is cached only because a token in another partition has read it is hidden. */
  #isVisible(path: string, { partition }: Roots): boolean {
    const { library, indexer } = this.#parts;
    const file = library.cache.find(path);
    return !!file && ((indexer.covers(file) ?? !partition) || library.wasUsedBy(partition, file));
  }

  #resultOf(
    { file, score, passage = file.passages[0] }: Scored,
    words: string[],
  ): Found['results'] {
    const stored = passage && this.#parts.passages.get(passage.id);
    if (!stored) return [];
    return [
      { path: file.path, ...bestLineIn(stored, words), score: Math.round(score * 100) / 100 },
    ];
  }

  /** `lack` says why embeddings were not used. */
  #note(lack: string | undefined, index: MemoryIndex): string | undefined {
    const { embeddings, indexer } = this.#parts;
    const notes = [
      lack ?? (index.embedded < index.pieces.size && progressNote(embeddings.progress)),
      indexer.waiting > 0 && `${indexer.waiting} files are not indexed yet.`,
      indexer.isCutShort &&
        'The roots hold more files than are indexed (files.maxFiles and files.maxBytes).',
    ];
    return notes.filter(Boolean).join(' ') || undefined;
  }
}

function progressNote({ all, embedded, files, filesEmbedded }: Counts): string {
  return filesEmbedded < files
    ? `${filesEmbedded} of ${files} files are embedded so far.`
    : `Every file is embedded in summary, and ${embedded} of ${all} passages so far.`;
}
