import type { Cache } from '../cache/cache.ts';
import type { Announcement, Backends } from '../upstream/backend.ts';

/** Ends the resource reads and prompts that a server says have changed. */
export function followAnnouncements(backends: Backends, cache: Cache): void {
  backends.on('announced', (server, announcement) => {
    const tags = tagsEndedBy(announcement);
    if (tags.length > 0) cache.invalidation.outdate({ server, tags }, { code: 'notified' });
  });
  backends.on('unwatched', (server) =>
    cache.invalidation.outdate(
      { server, tags: ['mcp:resources', 'mcp:prompts'] },
      { code: 'server-changed' },
    ),
  );
}

function tagsEndedBy(announcement: Announcement): string[] {
  if ('list' in announcement)
    return announcement.list === 'tools' ? [] : [`mcp:${announcement.list}`];
  // The resource that changed may be a part of the one that was read.
  const { uri } = announcement;
  const parents = [...uri.matchAll(/[/#?]/g)].flatMap(({ index }) => [
    uri.slice(0, index),
    uri.slice(0, index + 1),
  ]);
  return [uri, ...parents].map((name) => `mcp:resource:${name}`);
}
