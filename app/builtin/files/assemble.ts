import type { Reencryption } from '../../cache/entries/reencryption.ts';
import { FileCache } from '../../cache/files.ts';
import type { Changes } from '../../runtime/changes.ts';
import type { Secrets } from '../../secrets/secrets.ts';
import { sumOf } from '../../telemetry/statistics/tally.ts';
import type { Telemetry } from '../../telemetry/telemetry.ts';
import type { Savings } from '../../telemetry/tokens/savings.ts';
import type { Tokens } from '../../telemetry/tokens/tokens.ts';
import type { Context } from '../tool.ts';
import { Jobs } from './jobs/jobs.ts';
import { Library } from './library.ts';
import { Reader } from './reading.ts';
import { RootPruning } from './root-pruning.ts';
import { Roots, rootsIn } from './roots.ts';
import { Embeddings } from './search/embeddings.ts';
import { Idle } from './search/idle.ts';
import { LocalModel } from './search/local-model.ts';
import { Passages } from './search/passages.ts';
import { Search } from './search/search.ts';
import { Writer, type WriterDependencies } from './writing.ts';
import { invalidateDependents } from './writes/dependents.ts';
import { recoverWrites } from './writes/recovery.ts';
import { SavedCopies } from './writes/saved-copies.ts';
import { Indexer } from './search/indexer.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';

interface Dependencies extends WriterDependencies {
  home: string;
  secrets: Secrets;
  reencryption: Reencryption;
  telemetry: Telemetry;
  changes: Changes;
  tokens: Tokens;
  savings: Savings;
  pipeline: Pipeline;
}

export type Files = ReturnType<typeof assembleFiles>;

/** Wires up what the file tools and the dashboard’s Files tab work with. */
export function assembleFiles(deps: Dependencies) {
  const { settings, clock, savings, tokens, telemetry, secrets } = deps;
  const { database } = deps.cache;
  const library = new Library(
    new FileCache(deps.cache, clock, () => settings.config.files, secrets),
  );
  const rootsAt = rootsIn(settings, clock);
  const pruning = new RootPruning(settings, library.cache);
  const jobs = new Jobs();
  const copies = new SavedCopies(deps.home, secrets);
  const writer = new Writer(deps, library, jobs, copies);
  const passages = new Passages(database, secrets);
  const local = new LocalModel(deps.home, () => settings.config.embeddings.source);
  const idle = new Idle(clock);
  const embeddings = new Embeddings({
    passages,
    local,
    clock,
    idle,
    usedPaths: () => library.usedPaths(),
    settings: () => settings.config.embeddings,
    fill: (setting) => secrets.fill(setting),
  });
  const indexer = new Indexer({
    clock,
    idle,
    library,
    jobs,
    passages,
    embeddings,
    roots: () => rootsAt(),
    maxFiles: () => settings.config.files.maxFiles,
  });
  const followSettings = () => {
    void pruning.follow();
    void library.cache.trim();
    const { enabled, roots } = settings.config.files;
    if (enabled && roots.length > 0) indexer.scanSoon();
    else indexer.stop();
  };
  deps.pipeline.on('call', () => idle.noteCall());
  library.cache.on('change', () => indexer.noteCacheChange());
  database.on('replaced', () => indexer.noteCacheChange());
  // When the encryption settings change, drop the cached files and their index. They are read again
  // under the new settings.
  deps.reencryption.on('begun', () => {
    library.cache.forget();
    database.run(`INSERT INTO words (words) VALUES ('delete-all')`);
    database.get('PRAGMA wal_checkpoint(TRUNCATE)');
  });
  const changed = () => void deps.changes.emit('change');
  library.cache.on('change', changed);
  local.on('change', changed);
  indexer.on('change', changed);
  embeddings.on('change', changed);
  return {
    library,
    pruning,
    jobs,
    tokens,
    local,
    embeddings,
    indexer,
    settings: () => settings.config.files,
    /** Finishes interrupted writes, and then lets indexing begin. Call once the servers are configured, before any call. */
    async start() {
      await recoverWrites({
        copies,
        locks: library.locks,
        notices: deps.notices,
        async invalidate(path) {
          const roots = await rootsAt().then(
            ({ bounds }) => bounds.roots,
            () => [],
          );
          invalidateDependents(deps, roots, path);
        },
      });
      followSettings();
      settings.on('change', followSettings);
    },
    async installModel() {
      await local.install();
      if (!local.installed) return;
      // Whoever asks for the model wants searches to use it.
      if (settings.config.embeddings.provider === 'local') embeddings.fillLocally();
      else settings.editSections({ embeddings: { provider: 'local' } });
    },
    reader: new Reader(library, jobs, savings),
    writer,
    search: new Search({ library, passages, embeddings, indexer }),
    rootsFor: async ({ caller }: Pick<Context, 'caller'>) => {
      const { bounds, bases } = await rootsAt(caller?.location?.folder);
      return new Roots(bounds, bases, caller?.grant.partition);
    },
    async stats(partition = '') {
      await savings.counted();
      const used = library.usedBy(partition);
      const held = library.cache.totals();
      const reads = ['read', 'batch_read'].map((tool) => telemetry.statistics.of('@files', tool));
      const { hit: unchanged, plainTokens, savedTokens } = sumOf(reads);
      return {
        files: used.length,
        bytes: partition ? used.reduce((sum, { bytes }) => sum + bytes, 0) : held.bytes,
        indexedFiles: partition ? used.length : held.files,
        unchangedReads: unchanged,
        plainTokens,
        tokensSaved: savedTokens,
        roots: settings.config.files.roots,
      };
    },
    async close(): Promise<void> {
      await writer.close();
      for (const part of [indexer, jobs, embeddings, local, library.cache]) part.close();
    },
  };
}
