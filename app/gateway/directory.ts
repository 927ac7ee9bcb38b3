import { EventEmitter } from 'node:events';
import { UriTemplate } from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import { waitAtMost, type Clock } from '../clock.ts';
import { isObject, type JsonObject } from '../json.ts';
import type { Backend, Backends, List, ListName } from '../upstream/backend.ts';
import { joinLists } from '../upstream/lists.ts';
import { mayBelongTo, mergedName } from './names.ts';

/** How long a listing waits for a slow server. Its part is announced when it arrives. */
export const LISTING_WAIT_MS = 3000;

type Named = 'tools' | 'prompts';

/** What `/mcp` offers: every server's lists as one, and the way back from a name or a URI. */
export class Directory extends EventEmitter<{ arrived: [ListName] }> {
  readonly #backends: Backends;
  readonly #clock: Clock;
  /** The server whose result held a link to each of these URIs. */
  readonly #linked = new LRUCache<string, string>({ max: 10_000 });

  constructor(backends: Backends, clock: Clock) {
    super();
    this.#backends = backends;
    this.#clock = clock;
  }

  async list(name: ListName): Promise<List> {
    const parts = await this.#gather(name, this.#backends.all());
    const renamed = parts.map(({ server, list }) => ({
      ...list,
      items:
        name === 'tools' || name === 'prompts'
          ? list.items.map((item) => ({ ...item, name: mergedName(server, String(item.name)) }))
          : list.items,
    }));
    return joinLists(renamed);
  }

  async locate(kind: Named, merged: string): Promise<{ server: string; name: string } | undefined> {
    const candidates = this.#backends.all().filter(({ name }) => mayBelongTo(name, merged));
    const known = findListed(candidates, kind, merged);
    if (known) return known;
    await Promise.allSettled(candidates.map((backend) => backend.list(kind)));
    // A server that is down, or does not list the name, still gets to say so itself.
    const owner = candidates.find(({ name }) => merged.startsWith(`${name}__`));
    return (
      findListed(candidates, kind, merged) ??
      (owner && { server: owner.name, name: merged.slice(owner.name.length + 2) })
    );
  }

  /** URIs pass through unchanged. One that no server claims may be any server's. */
  async ownersOf(uri: string): Promise<string[]> {
    const linked = this.#linked.get(uri);
    if (linked !== undefined && this.#backends.get(linked)) return [linked];
    const offering = () =>
      this.#backends.all().filter(({ catalog }) => !catalog || catalog.capabilities.resources);
    const claimant = () =>
      offering().find(({ catalog }) => catalog?.resources?.some((item) => item.uri === uri)) ??
      offering().find(({ catalog }) => catalog?.resourceTemplates?.some((item) => fits(item, uri)));
    if (!claimant() && offering().length > 1) {
      await Promise.all([
        this.#gather('resources', offering()),
        this.#gather('resourceTemplates', offering()),
      ]);
    }
    const owner = claimant();
    return (owner ? [owner] : offering()).map(({ name }) => name);
  }

  noteLinks(server: string, result: JsonObject): void {
    for (const block of Array.isArray(result.content) ? result.content.filter(isObject) : []) {
      const { uri } = isObject(block.resource) ? block.resource : block;
      if (typeof uri === 'string') this.#linked.set(uri, server);
    }
  }

  async #gather(name: ListName, backends: Backend[]): Promise<{ server: string; list: List }[]> {
    const arrived = new Map<Backend, List>();
    let late = false;
    const fetches = backends.map(async (backend) => {
      const known = backend.catalog?.[name];
      const list = await backend.list(name);
      arrived.set(backend, list);
      if (late && !known && list.items.length > 0) this.emit('arrived', name);
    });
    await waitAtMost(this.#clock, LISTING_WAIT_MS, Promise.allSettled(fetches));
    late = true;
    return backends.map((backend) => ({
      server: backend.name,
      list: arrived.get(backend) ?? { items: backend.catalog?.[name] ?? [] },
    }));
  }
}

function fits({ uriTemplate }: JsonObject, uri: string): boolean {
  try {
    return uriTemplate === uri || new UriTemplate(String(uriTemplate)).match(uri) !== null;
  } catch {
    return false;
  }
}

const namesByList = new WeakMap<JsonObject[], Map<string, string>>();

function findListed(
  backends: Backend[],
  kind: Named,
  merged: string,
): { server: string; name: string } | undefined {
  for (const { name: server, catalog } of backends) {
    const items = catalog?.[kind];
    if (!items) continue;
    const names =
      namesByList.get(items) ??
      new Map(items.map(({ name }) => [mergedName(server, String(name)), String(name)]));
    namesByList.set(items, names);
    const name = names.get(merged);
    if (name !== undefined) return { server, name };
  }
  return undefined;
}
