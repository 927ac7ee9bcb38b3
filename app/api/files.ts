import { realpathSync, statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { Hono } from 'hono';
import { z } from 'zod';
import type { Audit } from '../access/audit.ts';
import type { Files } from '../builtin/files/assemble.ts';
import { isInside } from '../builtin/files/roots.ts';
import type { Settings } from '../config/settings.ts';
import { oneOf, text } from '../config/values.ts';
import { expandTilde } from '../home/folder.ts';
import type { Host } from '../host.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { FilesView } from './contract.ts';
import { bodyOf, queryOf, wholeNumber } from './input.ts';

interface FileRouteDependencies {
  settings: Settings;
  audit: Audit;
  telemetry: Telemetry;
  files: Files;
  host: Host;
}

const LIST = {
  search: z.string().toLowerCase().default(''),
  sort: oneOf(['savedTokens', 'reads', 'tokens', 'usedAt', 'path']).default('savedTokens'),
  order: oneOf(['asc', 'desc']).default('desc'),
  limit: wholeNumber(100_000).default(100),
};

const isFolder = (path: string) =>
  statSync(expandTilde(path), { throwIfNoEntry: false })?.isDirectory() ?? false;

export function fileRoutes({ settings, telemetry, audit, files, host }: FileRouteDependencies) {
  const { library, local, embeddings, indexer } = files;
  const setRoots = (change: (roots: string[]) => string[]) => {
    settings.checkWritable();
    settings.editSections({ files: { roots: change(settings.config.files.roots) } });
    return { roots: settings.config.files.roots };
  };

  return new Hono()
    .get('/', async (context) => {
      const { search, sort, order, limit } = queryOf(context, LIST);
      const { roots, ...stats } = await files.stats();
      const matching = library
        .usedBy('')
        .filter(({ path }) => path.toLowerCase().includes(search))
        .toSorted(
          (a, b) =>
            (order === 'asc' ? 1 : -1) *
            (sort === 'path' ? a.path.localeCompare(b.path) : (a[sort] ?? 0) - (b[sort] ?? 0)),
        );
      return context.json({
        enabled: settings.config.files.enabled,
        stats,
        resultTokensSaved: telemetry.statistics.overall.tally.savedTokens - stats.tokensSaved,
        roots: roots.map((path) => ({ path, exists: isFolder(path) })),
        picksFolders: host.pickFolder !== undefined,
        total: matching.length,
        files: matching
          .slice(0, limit)
          .map(({ fingerprint: _marks, guess: _guess, ...file }) => file),
        model: { installed: local.installed, download: local.download, fault: embeddings.fault },
        index: { ...embeddings.progress, waiting: indexer.waiting, isCutShort: indexer.isCutShort },
      } satisfies FilesView);
    })
    .delete('/', async (context) => {
      const { path } = queryOf(context, { path: z.string().optional() });
      const removed = path === undefined ? await library.cache.clear() : library.cache.forget(path);
      audit.record('clear', undefined, `Cleared ${path ?? 'all cached files'}`);
      return context.json({ removed });
    })
    .post('/roots', async (context) => {
      const { path = await host.pickFolder?.() } = await bodyOf(
        context,
        z.strictObject({ path: text.optional() }),
      );
      if (path !== undefined && !(isAbsolute(expandTilde(path)) && isFolder(path)))
        throw new Refusal('invalid', `${path} is not the absolute path of a folder`);
      if (
        path !== undefined &&
        isInside(realpathSync(settings.home), realpathSync(expandTilde(path)))
      )
        throw new Refusal(
          'invalid',
          `${path} is in Larder’s own home, which the file tools never enter`,
        );
      return context.json(
        setRoots((roots) => (path === undefined ? roots : [...new Set([...roots, path])])),
      );
    })
    .delete('/roots', async (context) => {
      const { path } = queryOf(context, { path: text });
      const left = setRoots((roots) => roots.filter((root) => root !== path));
      await files.pruning.follow();
      return context.json(left);
    })
    .post('/model', (context) => {
      settings.checkWritable();
      // A failure is reported through `local.download`, or through the notice about config.json.
      files.installModel().catch(() => {});
      return context.json({ downloading: !local.installed }, 202);
    })
    .delete('/model', async (context) => {
      if (settings.saved.embeddings.provider === 'local')
        settings.editSections({ embeddings: { provider: 'none' } });
      await local.remove();
      return context.json({ removed: 1 });
    });
}
