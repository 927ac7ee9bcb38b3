import { waitAtMost, type Clock } from '../clock.ts';
import type { Tool } from '../policy/tool.ts';
import type { Backend, Backends } from '../upstream/backend.ts';
import { mayBelongTo, mergedName } from './names.ts';

/** How long a listing waits for a server that is starting. It is announced when it arrives. */
const LISTING_WAIT_MS = 3000;

/** What `/mcp` offers: every server's tools under merged names, and the way back from those. */
export class Directory {
  readonly #backends: Backends;
  readonly #clock: Clock;

  constructor(backends: Backends, clock: Clock) {
    this.#backends = backends;
    this.#clock = clock;
  }

  async tools(): Promise<Tool[]> {
    const starting = this.#backends.all().map((backend) => backend.ready());
    await waitAtMost(this.#clock, LISTING_WAIT_MS, Promise.allSettled(starting));
    return this.#backends
      .all()
      .flatMap(({ name, catalog }) =>
        (catalog?.tools ?? []).map((tool) => ({ ...tool, name: mergedName(name, tool.name) })),
      );
  }

  async locate(merged: string): Promise<{ server: string; tool: string } | undefined> {
    const candidates = this.#backends.all().filter(({ name }) => mayBelongTo(name, merged));
    const known = findListed(candidates, merged);
    if (known) return known;
    await Promise.allSettled(candidates.map((backend) => backend.ready()));
    // A server that is down, or does not list the tool, still gets to say so itself.
    const owner = candidates.find(({ name }) => merged.startsWith(`${name}__`));
    return (
      findListed(candidates, merged) ??
      (owner && { server: owner.name, tool: merged.slice(owner.name.length + 2) })
    );
  }
}

const namesByList = new WeakMap<Tool[], Map<string, string>>();

function findListed(
  backends: Backend[],
  merged: string,
): { server: string; tool: string } | undefined {
  for (const { name: server, catalog } of backends) {
    if (!catalog) continue;
    const names =
      namesByList.get(catalog.tools) ??
      new Map(catalog.tools.map(({ name }) => [mergedName(server, name), name]));
    namesByList.set(catalog.tools, names);
    const tool = names.get(merged);
    if (tool !== undefined) return { server, tool };
  }
  return undefined;
}
