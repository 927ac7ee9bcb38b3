import { EventEmitter } from 'node:events';
import type { Cache } from '../../cache/cache.ts';
import type { Revision } from '../../cache/invalidation/invalidation.ts';
import { isBilled, presetFor, type Preset } from '../../config/presets/presets.ts';
import type { Rule } from '../../config/rule.ts';
import type { Config } from '../../config/schema.ts';
import { sharedPrefixLength } from '../../policy/classifier/verbs.ts';
import { resolve } from '../../policy/resolve.ts';
import {
  HINTED_READS,
  planBuiltIn,
  planHintedRead,
  planTool,
  type HintedRead,
  type Plan,
} from '../../policy/plan.ts';
import { summarise } from '../../policy/summary.ts';
import type { Backend, Backends } from '../../protocol/backend.ts';
import { digestOfTools, type Catalog } from '../../protocol/catalog.ts';
import type { Request } from '../../protocol/messages.ts';
import type { Tool } from '../../protocol/tool.ts';
import { memoize } from '../../runtime/memoize.ts';
import { digestOf, parseObject } from '../../text/json.ts';
import type { Probation } from '../reads/probation.ts';
import { lifetimeUnder, tooQuick } from '../reads/storable.ts';
import { showsAge, type Operation } from './operation.ts';

export function presetOf({ catalog, settings }: Backend): Preset | undefined {
  return presetFor(catalog, settings.preset);
}

const prefixLengthOf = memoize(({ tools }: Catalog) =>
  sharedPrefixLength(tools.map(({ name }) => name)),
);

/** Holds every server's operations. When rules or tools change, it updates or invalidates the cached entries to match. */
export class Operations extends EventEmitter<{ relisted: [server: string] }> {
  readonly #backends: Backends;
  readonly #cache: Cache;
  /** By server and tool name. Where a server's catalogs differ about a tool, this has the latest. */
  readonly #byServer = new Map<string, Map<string, Operation>>();
  /** By server, `digestOfTools` of a catalog, and tool name. */
  readonly #byCatalog = new Map<string, Map<string, Map<string, Operation>>>();
  readonly #probation: Probation;
  #config: Config;

  constructor(backends: Backends, cache: Cache, probation: Probation, config: Config) {
    super();
    this.#probation = probation;
    probation.on('change', (server) => this.#replan(server));
    this.#backends = backends;
    this.#cache = cache;
    this.#config = config;
    backends.on('catalog', (server) => this.#replan(server));
    backends.on('reset', (server) =>
      cache.invalidation.invalidate({ server }, { code: 'server-changed' }),
    );
  }

  configure(config: Config): void {
    this.#config = config;
    const servers = this.#backends.all().map(({ name }) => name);
    this.#probation.keepOnly(Object.keys(config.mcpServers));
    this.#cache.writes.setServers(
      new Map(
        this.#backends.all().flatMap((own) => (own.builtIn ? [] : [[own.name, own.identity]])),
      ),
    );
    this.#cache.invalidation.keepOnly(servers, { code: 'server-changed' });
    for (const server of servers) {
      const before = this.#listingOf(server);
      this.#replan(server);
      if (before !== this.#listingOf(server)) this.emit('relisted', server);
    }
  }

  all(): Operation[] {
    return this.#backends.all().flatMap(({ name }) => this.ofServer(name));
  }

  ofServer(server: string): Operation[] {
    return [...(this.#byServer.get(server)?.values() ?? [])];
  }

  /** The tools that are writes now, and of which these rules would cache some or all calls. */
  writesCachedBy(rules: Rule[]): Operation[] {
    return this.all().filter(({ server, tool, plan }) => {
      const backend = this.#backends.get(server);
      const { kind, readable } = summarise(plan);
      if (!backend || !plan.tool || kind !== 'write') return false;
      const changed = summarise(
        this.#planTool({ ...this.#config, rules }, backend, backend.catalog, tool),
      );
      return changed.kind === 'read' || (changed.readable && !readable);
    });
  }

  /** The server's tools whose results may be cut into pages. */
  pagedOf(server: string): string[] {
    return this.ofServer(server).flatMap(({ tool, plan }) =>
      plan.sources.some(({ rule }) => rule.maxTokens) ? tool.name : [],
    );
  }

  listed(server: string, tool: string): Operation | undefined {
    return this.#byServer.get(server)?.get(tool);
  }

  /**
   * The operation for a call, by the catalog of the instance that gets it. A tool that the server does not
   * list gets one too, as the server may still accept it.
   */
  of(
    backend: Backend,
    { tool, request }: { tool: string; request: Request },
    catalog = backend.catalog,
  ): Operation {
    const hinted = Object.hasOwn(HINTED_READS, request.method);
    const listed =
      catalog && this.#byCatalog.get(backend.name)?.get(digestOfTools(catalog))?.get(tool);
    return listed?.plan.hinted === hinted
      ? listed
      : this.#plan(backend, catalog, { name: tool }, hinted);
  }

  /** Changes when the rules change how the server's tools are listed. */
  #listingOf(server: string): string {
    const aged = this.ofServer(server)
      .filter(showsAge)
      .map(({ tool }) => tool.name);
    return JSON.stringify([this.pagedOf(server), aged]);
  }

  #plan(backend: Backend, catalog: Catalog | undefined, tool: Tool, hinted: boolean): Operation {
    const { name: server, identity, settings } = backend;
    const plan = backend.builtIn
      ? planBuiltIn(hinted)
      : hinted
        ? planHintedRead(this.#config, server, tool.name as HintedRead)
        : this.#planTool(this.#config, backend, catalog, tool);
    const origin = digestOf([server, identity, tool, hinted]);
    const probe = [settings.probe?.tool, settings.probe?.arguments];
    const digests = [
      digestOf([origin, catalog?.info.version]),
      digestOf([plan.basis, probe]),
      plan.digest,
    ];
    return {
      server,
      tool,
      plan,
      origin,
      policy: digests.map((digest) => digest.slice(0, 12)).join('.'),
    };
  }

  #planTool(config: Config, backend: Backend, catalog: Catalog | undefined, tool: Tool): Plan {
    const { name: server, settings } = backend;
    const { changing, tunedTtl } = this.#probation.of(server, tool.name);
    return planTool(config, server, tool, {
      preset: presetFor(catalog, settings.preset),
      prefixLength: catalog && prefixLengthOf(catalog),
      billed: isBilled(catalog, settings.preset) && config.mcpServers[server]?.prefetch !== true,
      local: settings.command !== undefined,
      changing,
      tunedTtl,
    });
  }

  #replan(server: string): void {
    const backend = this.#backends.get(server);
    if (!backend?.catalog) {
      this.#byServer.delete(server);
      this.#byCatalog.delete(server);
      return;
    }
    const byCatalog = new Map(
      backend.catalogs.map((catalog) => [digestOfTools(catalog), this.#planAll(backend, catalog)]),
    );
    const byName = Map.groupBy(
      [...byCatalog.values()].flatMap((own) => [...own.values()]),
      ({ tool }) => tool.name,
    );
    this.#byCatalog.set(server, byCatalog);
    this.#byServer.set(
      server,
      new Map([...byName].flatMap(([name, [latest]]) => (latest ? [[name, latest]] : []))),
    );
    // An entry stays while any catalog has the definition that it was stored under.
    this.#cache.invalidation.revise(server, (name, earlier) =>
      revisionOf(
        byName.get(name)?.find(({ policy }) => definitionIn(policy) === definitionIn(earlier)) ??
          this.#plan(backend, backend.catalog, { name }, false),
      ),
    );
  }

  #planAll(backend: Backend, catalog: Catalog): Map<string, Operation> {
    const operations = [
      ...Object.keys(HINTED_READS)
        .filter((method) => catalog.capabilities[method.split('/')[0] ?? ''])
        .map((name) => this.#plan(backend, catalog, { name }, true)),
      ...catalog.tools.map((tool) => this.#plan(backend, catalog, tool, false)),
    ];
    return new Map(operations.map((operation) => [operation.tool.name, operation]));
  }
}

function definitionIn(policy: string): string | undefined {
  return policy.split('.')[0];
}

function revisionOf({ policy, plan }: Operation): Revision {
  const [definition, basis] = policy.split('.');
  return {
    policy,
    notCacheable(earlier) {
      if (!earlier.startsWith(`${definition}.`)) return { code: 'tool-changed' };
      return earlier.startsWith(`${definition}.${basis}.`) ? undefined : { code: 'rule-changed' };
    },
    lifetimeOf(entry) {
      const fields = resolve(plan, parseObject(entry.arguments));
      const kept =
        fields.kind === 'read' &&
        fields.ttl > 0 &&
        !fields.hinted &&
        !tooQuick(fields, entry.fetchMs);
      return kept ? lifetimeUnder(fields, entry.fault !== null) : undefined;
    },
  };
}
