import type { Cache } from '../cache/cache.ts';
import type { Scope } from '../cache/invalidation/fence.ts';
import { tagsOfWrite } from '../cache/invalidation/path-tags.ts';
import { ANY_WRITE } from '../cache/slot.ts';
import type { Backend, Backends } from '../protocol/backend.ts';
import { NoAnswer } from '../protocol/messages.ts';
import type { Team } from '../team/team.ts';
import type { Reply, Write } from './call.ts';
import type { Probes } from './routing/probes.ts';

interface Dependencies {
  backends: Backends;
  cache: Cache;
  probes: Probes;
  team: Team;
}

/**
 * Sends a write. All that it may change is invalidated first, and nothing there is stored again until
 * the write has ended. That holds whatever the server answers, as a failed write may have changed something.
 */
export class WriteSender {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  async send(route: Write): Promise<Reply> {
    const { backends, cache, probes, team } = this.#deps;
    const { backend, call } = route;
    const timeoutMs = backend.settings.timeout * 1000;
    const others = backends.all().filter((other) => other !== backend && !other.builtIn);
    // Other names for the same data, such as two entries that run one program.
    const aliases = others.filter(({ sources }) =>
      sources?.some((own) => backend.sources?.includes(own)),
    );
    const scopes = scopesOf(route, aliases, others);
    const write = cache.writes.begin({
      tool: call.tool,
      scopes,
      timeoutMs,
      isLoader: call.isLoader,
    });
    // A write that times out may still land, so it is waited for through a second timeout.
    const inTeam = team.beginWrite(scopes, 2 * timeoutMs);
    const invalidateLists = () => [backend, ...aliases].forEach((each) => each.invalidateLists());
    const end = async () => {
      write.end();
      invalidateLists();
      for (const { name, settings } of [backend, ...aliases])
        if (settings.probe) probes.forget(name);
      await inTeam.end();
    };
    let unsettled: Promise<void> | undefined;
    try {
      const refusal = inTeam.announced && (await inTeam.announced);
      const reply: Reply = refusal ? { failure: new NoAnswer(refusal) } : await route.send(call);
      unsettled = 'failure' in reply ? reply.failure.settled : undefined;
      return reply;
    } finally {
      if (unsettled) {
        write.markUnsettled();
        invalidateLists();
        await inTeam.markUnsettled(timeoutMs);
        void unsettled.then(end);
      } else {
        await end();
      }
    }
  }
}

/**
 * What a write invalidates: on its own server the entries with its tags, on each alias all entries,
 * and on every other server the entries that depend on a path that it names.
 */
function scopesOf(
  { backend, paths, tags: given, isCurrent }: Write,
  aliases: Backend[],
  others: Backend[],
): [Scope, ...Scope[]] {
  // Tags from rules that have just changed may not name what the new rules would.
  const tags = isCurrent() ? given : undefined;
  const pathTags = tagsOfWrite(paths);
  return [
    { server: backend.name, tags: tags && pathTags && [ANY_WRITE, ...tags, ...pathTags] },
    ...others.flatMap((other): Scope[] => {
      if (aliases.includes(other)) return [{ server: other.name }];
      return paths.length > 0 ? [{ server: other.name, tags: pathTags }] : [];
    }),
  ];
}
