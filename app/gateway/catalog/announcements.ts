import type { Cache } from '../../cache/cache.ts';
import type { Backends } from '../../protocol/backend.ts';
import type { Announcement } from '../../protocol/catalog.ts';
import { withParents } from '../../upstream/connection/subscribers.ts';

/** Invalidates cached resources and prompts when their server announces that they have changed. */
export function followAnnouncements(backends: Backends, cache: Cache): void {
  backends.on('announced', (server, announcement) => {
    const tags = tagsEndedBy(announcement);
    if (tags.length > 0) cache.invalidation.invalidate({ server, tags }, { code: 'notified' });
  });
  backends.on('unwatched', (server) =>
    cache.invalidation.invalidate(
      { server, tags: ['mcp:resources', 'mcp:prompts'] },
      { code: 'server-changed' },
    ),
  );
}

function tagsEndedBy(announcement: Announcement): string[] {
  if ('list' in announcement)
    return announcement.list === 'tools' ? [] : [`mcp:${announcement.list}`];
  return withParents(announcement.uri).map((uri) => `mcp:resource:${uri}`);
}
