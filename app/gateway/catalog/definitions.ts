import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import { EventEmitter } from 'node:events';
import { z } from 'zod';
import type { Database } from '../../database/database.ts';
import { Records } from '../../database/records.ts';
import { suspicionsOf } from '../../policy/suspicion.ts';
import type { Backends } from '../../protocol/backend.ts';
import type { Tool } from '../../protocol/tool.ts';
import { Refusal } from '../../runtime/errors.ts';
import { canonicalJson, digestOf } from '../../text/json.ts';
import type { Reply } from '../call.ts';

/** The baseline definitions of a server's tools. `approved` is false if the definition was only the first one seen. */
const knownSchema = z.array(
  z.object({ name: z.string(), definition: z.string(), approved: z.boolean() }),
);
type Known = z.output<typeof knownSchema>;

export interface ToolFlag {
  server: string;
  tool: string;
  /** Canonical JSON. There is no `before` for a tool that is new. */
  before?: string;
  now: string;
  /** A digest of `now`. An approval must quote it, which ensures that the approved definition is the one shown. */
  digest: string;
  suspicions: string[];
}

/** Compares each server's tools with those that were first seen or last approved. */
export class Definitions extends EventEmitter<{ flagged: [ToolFlag]; change: [server: string] }> {
  readonly #backends: Backends;
  readonly #database: Database;
  readonly #known: Records<Known>;
  readonly #flags = new Map<string, Map<string, ToolFlag>>();

  constructor(backends: Backends, database: Database) {
    super();
    this.#backends = backends;
    this.#database = database;
    this.#known = new Records(database, 'definitions', knownSchema);
    backends.on('catalog', (server) => this.#compare(server));
  }

  flags(): ToolFlag[] {
    return [...this.#flags.values()].flatMap((flags) => [...flags.values()]);
  }

  isHeld(server: string, tool: string): boolean {
    return (
      (this.#flags.get(server)?.has(tool) && this.#backends.get(server)?.settings.holdChanges) ??
      false
    );
  }

  /** The error reply for a call of a tool that is held for approval. Undefined if the tool is not held. */
  refusalOf(server: string, tool: string): Reply | undefined {
    if (!this.isHeld(server, tool)) return undefined;
    const message = `Larder holds ${tool} of "${server}" until its definition is approved on the Security screen`;
    return {
      error: { code: INVALID_PARAMS, message },
      refused: 'The tool is held until it is approved',
    };
  }

  approve(server: string, tool: string, digest: string): void {
    const flag = this.#flags.get(server)?.get(tool);
    if (flag?.digest !== digest)
      throw new Refusal(
        'conflict',
        `${tool} is no longer as it was shown, so nothing was approved`,
      );
    // A server may describe a tool differently to different clients, so a definition that is still offered stays.
    const offered = this.#toolsOf(server)
      .filter(({ name }) => name === tool)
      .map(definitionOf);
    const others = (this.#known.get(server) ?? []).filter(
      ({ name, definition }) =>
        name !== tool || (definition !== flag.now && offered.includes(definition)),
    );
    this.#known.set(server, [...others, { name: tool, definition: flag.now, approved: true }]);
    this.#compare(server);
    this.emit('change', server);
  }

  /** Call before renaming a server. Otherwise its current tools would become the baseline under the new name. */
  carryOver(server: string, newName: string): void {
    const known = this.#known.get(server);
    if (known) this.#known.set(newName, known);
  }

  /** Forgets the servers that are no longer configured, so that a new server of the same name starts afresh. */
  keepOnly(servers: string[]): void {
    this.#database.ifPossible(() => this.#known.keepOnly(servers));
  }

  #compare(server: string): void {
    const backend = this.#backends.get(server);
    const earlier = this.#flags.get(server);
    this.#flags.delete(server);
    if (!backend?.catalog || backend.builtIn) return;
    const tools = this.#toolsOf(server);
    const known = Map.groupBy(
      this.#known.get(server) ?? this.#firstSight(server, tools),
      ({ name }) => name,
    );
    const flags = new Map<string, ToolFlag>();
    for (const tool of tools) {
      const now = definitionOf(tool);
      const baselines = known.get(tool.name);
      const same = baselines?.find(({ definition }) => definition === now);
      const suspicions = same?.approved ? [] : suspicionsOf(tool);
      if (flags.has(tool.name) || (same && suspicions.length === 0)) continue;
      const before = (same ?? baselines?.at(-1))?.definition;
      flags.set(tool.name, {
        server,
        tool: tool.name,
        before,
        now,
        digest: digestOf(now),
        suspicions,
      });
    }
    this.#flags.set(server, flags);
    for (const flag of flags.values())
      if (earlier?.get(flag.tool)?.digest !== flag.digest) this.emit('flagged', flag);
  }

  /** The tools that any client is offered. One name may come with several definitions. */
  #toolsOf(server: string): Tool[] {
    return this.#backends.get(server)?.catalogs.flatMap(({ tools }) => tools) ?? [];
  }

  #firstSight(server: string, tools: Tool[]): Known {
    const known = tools.map((tool) => ({
      name: tool.name,
      definition: definitionOf(tool),
      approved: false,
    }));
    this.#database.ifPossible(() => this.#known.set(server, known));
    return known;
  }
}

/** The parts of a tool's definition that a model reads, or that Larder's decisions depend on. */
function definitionOf({
  title,
  description,
  inputSchema,
  outputSchema,
  annotations,
}: Tool): string {
  return canonicalJson({ title, description, inputSchema, outputSchema, annotations });
}
