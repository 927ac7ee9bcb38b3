import type { Cache } from '../cache/cache.ts';
import type { Revision } from '../cache/invalidation.ts';
import { keyOf, type Slot } from '../cache/slot.ts';
import type { Config } from '../config/schema.ts';
import { canonicalJson, digestOf, parseObject, type JsonObject } from '../json.ts';
import { decide } from '../policy/decide.ts';
import { planOperation, type Plan } from '../policy/plan.ts';
import type { Tool } from '../policy/tool.ts';
import type { Backend, Backends } from '../upstream/backend.ts';

/** One tool of one server, with the rules that apply to it. */
export interface Operation {
  server: string;
  tool: Tool;
  plan: Plan;
  /** A digest of the server's identity and the tool's definition: the first half of each key. */
  origin: string;
  /** A digest of the origin and the plan. */
  policy: string;
}

export function slotOf(operation: Operation, args: JsonObject): Slot {
  const text = canonicalJson(args);
  return {
    id: keyOf(operation.origin, text),
    server: operation.server,
    tool: operation.tool.name,
    arguments: text,
    policy: operation.policy,
  };
}

/** Every server's operations. When rules or tools change, the entries held are changed to match. */
export class Operations {
  readonly #backends: Backends;
  readonly #cache: Cache;
  readonly #byServer = new Map<string, Map<string, Operation>>();
  #config: Config;

  constructor(backends: Backends, cache: Cache, config: Config) {
    this.#backends = backends;
    this.#cache = cache;
    this.#config = config;
    backends.on('catalog', (server) => this.#replan(server));
    backends.on('reset', (server) =>
      cache.invalidation.clear({ server }, { code: 'server-changed' }),
    );
  }

  configure(config: Config): void {
    this.#config = config;
    const servers = this.#backends.all().map(({ name }) => name);
    this.#cache.invalidation.keepOnly(servers, { code: 'server-changed' });
    for (const server of servers) this.#replan(server);
  }

  all(): Operation[] {
    return this.#backends
      .all()
      .flatMap(({ name }) => [...(this.#byServer.get(name)?.values() ?? [])]);
  }

  listed(server: string, tool: string): Operation | undefined {
    return this.#byServer.get(server)?.get(tool);
  }

  /** A tool that its server does not list is still called: the server may know it. */
  of(backend: Backend, tool: string): Operation {
    return this.listed(backend.name, tool) ?? this.#plan(backend, { name: tool });
  }

  #plan(backend: Backend, tool: Tool): Operation {
    const plan = planOperation(this.#config, backend.name, tool);
    const origin = digestOf([backend.name, backend.identity, tool]);
    return {
      server: backend.name,
      tool,
      plan,
      origin,
      policy: digestOf([origin, plan.digest]).slice(0, 16),
    };
  }

  #replan(server: string): void {
    const backend = this.#backends.get(server);
    if (!backend?.catalog) {
      this.#byServer.delete(server);
      return;
    }
    const operations = backend.catalog.tools.map(
      (tool) => [tool.name, this.#plan(backend, tool)] as const,
    );
    this.#byServer.set(server, new Map(operations));
    this.#cache.invalidation.revise(server, (tool) => revisionOf(this.of(backend, tool)));
  }
}

function revisionOf(operation: Operation): Revision {
  return {
    policy: operation.policy,
    judge(entry) {
      const args = parseObject(entry.arguments);
      if (slotOf(operation, args).id !== entry.id) return { code: 'tool-changed' };
      const decision = decide(operation.plan, args);
      return decision.kind === 'read' ? { ttlMs: decision.ttl * 1000 } : { code: 'rule-changed' };
    },
  };
}
