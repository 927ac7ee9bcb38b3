import { EventEmitter } from 'node:events';
import { UriTemplate } from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import { OWNER } from '../../access/grant.ts';
import type { Backend, Backends } from '../../protocol/backend.ts';
import type { Grant, Caller, Client } from '../../protocol/caller.ts';
import { joinLists, type List, type ListName } from '../../protocol/catalog.ts';
import type { Request } from '../../protocol/messages.ts';
import { appPageOf } from '../../protocol/tool.ts';
import { waitAtMost, type Clock } from '../../runtime/clock.ts';
import { PAGE_TOOL } from '../../shorten/notes.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { RESULTS } from '../shaping/pages.ts';
import type { Shaper } from '../shaping/shaper.ts';
import { mayBelongTo, mergedName } from './names.ts';
import type { Operations } from './operations.ts';

/** How long a list request waits for a slow server. If its list arrives later, clients get a `list_changed`. */
const LISTING_WAIT_MS = 3000;
const ROOTS_WAIT_MS = 1000;

type Named = 'tools' | 'prompts';

/** Merges every server's lists for `/mcp`, and finds the server that a merged name or a resource URI belongs to. */
export class Directory extends EventEmitter<{ arrived: [ListName] }> {
  readonly #backends: Backends;
  readonly #operations: Operations;
  readonly #shaper: Shaper;
  readonly #clock: Clock;
  /** The server whose result held a link to each of these URIs. */
  readonly #linked = new LRUCache<string, string>({ max: 10_000 });

  constructor(backends: Backends, operations: Operations, shaper: Shaper, clock: Clock) {
    super();
    this.#shaper = shaper;
    this.#operations = operations;
    this.#backends = backends;
    this.#clock = clock;
  }

  /** Every server's list as one. */
  async list(name: ListName, caller: Caller): Promise<List> {
    const parts = await this.#gather(name, this.allowedTo(caller.grant), caller);
    for (const { backend, list } of name === 'tools' ? parts : [])
      this.#shaper.noteListing(caller, backend.name, list.items);
    const items = parts.flatMap(({ backend, list }) => offeredOnMcp(backend, name, list.items));
    // A built-in server's lists are always fresh, so the hints are those of the others.
    const hints = joinLists(parts.flatMap(({ backend, list }) => (backend.builtIn ? [] : list)));
    return { ...hints, ...scopeFor(caller.grant, hints), items };
  }

  /** The servers on `/mcp`. One that waits for its own client is left out, as listing it would start it. */
  allowedTo(grant: Grant): Backend[] {
    return this.#backends.all().filter(({ name, waiting }) => !waiting && grant.allowsServer(name));
  }

  /** One server's list. Rejects with `NoAnswer`. */
  async listOf(backend: Backend, name: ListName, caller?: Caller): Promise<List> {
    // Wait only briefly for the client's roots, so that a slow client still gets its list. A tool list
    // does not wait for roots at all.
    const roots = async () => {
      let given: JsonObject[] | undefined;
      if (name === 'tools' || !caller) return given;
      await waitAtMost(
        this.#clock,
        ROOTS_WAIT_MS,
        caller.roots().then((own) => (given = own)),
      );
      return given;
    };
    const channel = await backend.channelFor(caller && { ...caller, roots });
    return this.#asOffered(backend, name, await channel.list(name), caller?.grant);
  }

  /**
   * The list on `/mcp/SERVER`. If the server's results may be paged or shortened, its tools include the one that
   * reads further pages.
   */
  async listAlone(backend: Backend, name: ListName, caller: Caller): Promise<List> {
    const list = await this.listOf(backend, name, caller);
    if (name !== 'tools') return list;
    this.#shaper.noteListing(caller, backend.name, list.items);
    return { ...list, items: this.#withPageTool(backend, list.items, caller.grant) };
  }

  /** The tools of one server, or of `/mcp`, from the saved catalogs. Undefined if any needed catalog is missing. */
  knownTools(only: Backend | undefined, grant: Grant, client: Client): JsonObject[] | undefined {
    const lists = (only ? [only] : this.allowedTo(grant)).map((backend) => {
      const items = backend.catalogFor(client)?.tools;
      const offered = items && this.#asOffered(backend, 'tools', { items }, grant).items;
      return (
        offered &&
        (only ? this.#withPageTool(only, offered, grant) : offeredOnMcp(backend, 'tools', offered))
      );
    });
    return lists.every((list) => list !== undefined) ? lists.flat() : undefined;
  }

  #withPageTool({ name }: Backend, tools: JsonObject[], grant: Grant): JsonObject[] {
    const isAdded =
      this.locateAlone(name, PAGE_TOOL).server !== name && this.#shaper.usesPageTool(name, grant);
    return isAdded ? [...tools, ...(this.#backends.get(RESULTS)?.catalog?.tools ?? [])] : tools;
  }

  locateAlone(server: string, tool: string): { server: string; name: string } {
    const isPageTool =
      tool === PAGE_TOOL &&
      !this.#operations.listed(server, tool) &&
      this.#backends.get(RESULTS) !== undefined;
    return { server: isPageTool ? RESULTS : server, name: tool };
  }

  /** Starts the servers whose catalog is not known yet or that start with a session, and waits briefly for the former. */
  async loadCatalog(backends: Backend[], client: Client): Promise<void> {
    await Promise.all(
      backends.map((backend) => this.#waitFor(backend, client, backend.loadCatalog(client))),
    );
  }

  /** Finds the tool with this name on `/mcp`, using only the known catalogs and without asking any server. */
  locateListed(merged: string): { server: string; name: string } | undefined {
    return findListed(this.#backends.all(), 'tools', merged);
  }

  /** Finds a tool by its own name, as an MCP App's page calls it, if just one of the client's servers has that name. */
  locateBare(name: string, caller: Caller): { server: string; name: string } | undefined {
    const [owner, other] = this.allowedTo(caller.grant).filter((backend) =>
      (backend.catalogFor(caller) ?? backend.catalog)?.tools.some((tool) => tool.name === name),
    );
    return owner && !other ? { server: owner.name, name } : undefined;
  }

  async locate(
    kind: Named,
    merged: string,
    caller?: Caller,
  ): Promise<{ server: string; name: string } | undefined> {
    const known = findListed(this.#backends.all(), kind, merged);
    if (known) return known;
    const candidates = this.#backends
      .all()
      .filter(({ name, builtIn, waiting }) => builtIn ?? (!waiting && mayBelongTo(name, merged)));
    await Promise.allSettled(candidates.map((backend) => this.listOf(backend, kind, caller)));
    // If no server lists the name, fall back to the server in its prefix, so that the client gets that server's own
    // error, or learns that it is down.
    const owner = candidates.find(
      ({ name, builtIn }) => !builtIn && merged.startsWith(`${name}__`),
    );
    return (
      findListed(candidates, kind, merged) ??
      (owner && { server: owner.name, name: merged.slice(owner.name.length + 2) })
    );
  }

  /**
   * The servers that may own a resource. URIs get no server prefix, so if no server is known to have this URI, every
   * allowed server that offers resources is returned.
   */
  async ownersOf(uri: string, grant: Grant, caller?: Caller): Promise<string[]> {
    const allowed = () =>
      this.allowedTo(grant).filter(({ name }) => grant.allowsTool(name, 'resources/read'));
    const linked = this.#linked.get(uri);
    if (linked !== undefined && allowed().some(({ name }) => name === linked)) return [linked];
    const catalogOf = (backend: Backend) =>
      (caller && backend.catalogFor(caller)) ?? backend.catalog;
    const offering = () =>
      allowed().filter(
        (backend) =>
          !backend.builtIn && (!catalogOf(backend) || catalogOf(backend)?.capabilities.resources),
      );
    const claimant = () =>
      allowed().find((backend) =>
        catalogOf(backend)?.resources?.some((item) => item.uri === uri),
      ) ??
      offering().find((backend) =>
        catalogOf(backend)?.tools.some((tool) => appPageOf(tool) === uri),
      ) ??
      offering().find((backend) =>
        catalogOf(backend)?.resourceTemplates?.some((item) => fits(item, uri)),
      );
    if (!claimant() && offering().length > 1) {
      await Promise.all([
        this.#gather('resources', offering(), caller),
        this.#gather('resourceTemplates', offering(), caller),
      ]);
    }
    const owner = claimant();
    return (owner ? [owner] : offering()).map(({ name }) => name);
  }

  noteLinks(server: string, { params }: Request, result: JsonObject): void {
    // The client's answers must come back to the server that asked.
    if (result.resultType === 'input_required' && typeof params.uri === 'string')
      this.#linked.set(params.uri, server);
    const page = appPageOf(result);
    if (typeof page === 'string') this.#linked.set(page, server);
    for (const block of Array.isArray(result.content) ? result.content.filter(isObject) : []) {
      const { uri } = isObject(block.resource) ? block.resource : block;
      if (typeof uri === 'string') this.#linked.set(uri, server);
    }
  }

  #asOffered(backend: Backend, name: ListName, whole: List, grant = OWNER): List {
    const list = { ...whole, ...scopeFor(grant, whole) };
    if (name === 'tools')
      return { ...list, items: this.#shaper.toolsFor(backend, list.items, grant) };
    const method = name === 'prompts' ? 'prompts/get' : 'resources/read';
    return grant.allowsTool(backend.name, method) ? list : { ...list, items: [] };
  }

  /** The time limit runs from when the server began to start, so a server that hangs delays only the first listing. */
  async #waitFor(
    backend: Backend,
    client: Client | undefined,
    work: Promise<unknown>,
  ): Promise<void> {
    const left = LISTING_WAIT_MS - backend.startingMs(client);
    if (left > 0) await waitAtMost(this.#clock, left, work);
    else work.catch(() => {});
  }

  async #gather(
    name: ListName,
    backends: Backend[],
    caller?: Caller,
  ): Promise<{ backend: Backend; list: List }[]> {
    const parts = backends.map(async (backend) => {
      const saved = () => (caller ? backend.catalogFor(caller) : backend.catalog)?.[name];
      const known = saved();
      let list: List | undefined;
      let late = false;
      const fetched = this.listOf(backend, name, caller).then((fresh) => {
        list = fresh;
        if (late && !known && fresh.items.length > 0) this.emit('arrived', name);
      });
      await this.#waitFor(backend, caller, fetched);
      late = true;
      return {
        backend,
        list: list ?? this.#asOffered(backend, name, { items: saved() ?? [] }, caller?.grant),
      };
    });
    return Promise.all(parts);
  }
}

/** Lists differ by token, so for any token but the owner's they are marked private, for caches along the way. */
function scopeFor({ name }: Grant, { cacheScope }: Omit<List, 'items'>): Omit<List, 'items'> {
  return name !== undefined && cacheScope ? { cacheScope: 'private' } : {};
}

/** A server's items as `/mcp` lists them. */
export function offeredOnMcp(
  { name: server, builtIn }: Backend,
  list: ListName,
  items: JsonObject[],
): JsonObject[] {
  if (list !== 'tools' && list !== 'prompts') return items;
  if (builtIn) return items.filter(({ name }) => builtIn.listsOnMcp(String(name)));
  return items.map((item) => ({ ...item, name: mergedName(server, String(item.name)) }));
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
  for (const { name: server, catalogs, builtIn } of backends)
    for (const { [kind]: items } of catalogs) {
      if (!items) continue;
      const names =
        namesByList.get(items) ??
        new Map(
          items.map(({ name }) => [
            builtIn ? String(name) : mergedName(server, String(name)),
            String(name),
          ]),
        );
      namesByList.set(items, names);
      const name = names.get(merged);
      if (name !== undefined) return { server, name };
    }
  return undefined;
}
