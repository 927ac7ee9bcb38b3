import { join, relative, resolve } from 'node:path';
import type { Cache } from '../../../cache/cache.ts';
import { tagsOfWrite } from '../../../cache/invalidation/path-tags.ts';
import type { Settings } from '../../../config/settings.ts';
import { expandTilde } from '../../../home/folder.ts';
import type { Upstreams } from '../../../upstream/upstreams.ts';
import { isInside } from '../roots.ts';

interface Parts {
  settings: Settings;
  cache: Cache;
  upstreams: Upstreams;
}

/**
 * Invalidates the proxied entries that depend on a file or on a folder above it, since a folder's timestamps need not
 * show the change. `roots` are the real paths of the root folders, in the order of the settings.
 */
export function invalidateDependents(
  { cache, upstreams, settings }: Parts,
  roots: string[],
  path: string,
): void {
  // A server may know a root by the name that the owner gave it, which can be a link.
  const aliases = roots.flatMap((root, index) =>
    isInside(root, path)
      ? join(resolve(expandTilde(settings.config.files.roots[index] ?? root)), relative(root, path))
      : [],
  );
  const tags = tagsOfWrite([path, ...aliases]);
  cache.writes.versions.end('@files');
  for (const { name: server, settings: own } of upstreams.all()) {
    cache.invalidation.invalidate({ server, tags }, { code: 'file-changed', detail: path });
    if (own.command !== undefined) cache.writes.versions.end(server);
  }
}
