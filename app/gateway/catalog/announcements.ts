import type { Cache } from '../../cache/cache.ts';
import type { Backends } from '../../protocol/backend.ts';
import type { Announcement } from '../../protocol/catalog.ts';
import { withParents } from '../../upstream/connection/subscribers.ts';
import { watchTagOf } from './operation.ts';

/** Invalidates entries when their server announces a change to its resources, prompts or tasks. */
export function followAnnouncements(backends: Backends, cache: Cache): void {
  backends.on('announced', (server, announcement) => {
    const tags = tagsEndedBy(announcement);
    if (tags.length > 0) cache.invalidation.invalidate({ server, tags }, { code: 'notified' });
  });
  backends.on('unwatched', (server, watchScope) => {
    const tags =
      watchScope === undefined ? ['mcp:resources', 'mcp:prompts'] : [watchTagOf(watchScope)];
    cache.invalidation.invalidate({ server, tags }, { code: 'server-changed' });
  });
  backends.on('taskChanged', (server) =>
    cache.invalidation.invalidate({ server }, { code: 'notified' }),
  );
}

function tagsEndedBy(announcement: Announcement): string[] {
  if ('list' in announcement)
    return announcement.list === 'tools' ? [] : [`mcp:${announcement.list}`];
  return withParents(announcement.uri).map((uri) => `mcp:resource:${uri}`);
}
