import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import { EventEmitter } from 'node:events';
import type { Database } from '../../database/database.ts';
import { suspicionsOf } from '../../policy/suspicion.ts';
import type { Backends } from '../../protocol/backend.ts';
import type { Tool } from '../../protocol/tool.ts';
import { Refusal } from '../../runtime/errors.ts';
import { canonicalJson, digestOf } from '../../text/json.ts';
import type { Reply } from '../call.ts';
import { Baselines, type Baseline } from './baselines.ts';

export interface ToolFlag {
  server: string;
  tool: string;
  /** Canonical JSON. There is no `before` for a tool that is new. */
  before?: string;
  now: string;
  /** A digest of `now`. An approval must quote it, which ensures that the approved definition is the one shown. */
  digest: string;
  suspicions: string[];
  /** The server's approvals were lost or cannot be read, so it is not known whether this tool has changed. */
  approvalLost?: true;
}

/** A tool, and the digest of the definition that the user was shown. */
export type Approval = Pick<ToolFlag, 'tool' | 'digest'>;

/** Compares each server's tools with those that were first seen or last approved. */
export class Definitions extends EventEmitter<{ flagged: [ToolFlag]; change: [server: string] }> {
  readonly #backends: Backends;
  readonly #database: Database;
  readonly #baselines: Baselines;
  readonly #flags = new Map<string, Map<string, ToolFlag>>();
  /** The names of all servers in the settings, including disabled ones. */
  #configured: string[] | undefined;

  constructor(backends: Backends, database: Database) {
    super();
    this.#backends = backends;
    this.#database = database;
    this.#baselines = new Baselines(database);
    backends.on('catalog', (server) => this.#compare(server));
    database.on('reconnected', () => this.#compareAll());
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
    const why = this.#flags.get(server)?.get(tool)?.approvalLost
      ? '. The earlier approvals in store.db were lost or cannot be read, so the tool may have changed'
      : '';
    const message = `Larder holds ${tool} of "${server}" until its definition is approved on the Security screen${why}`;
    return {
      error: { code: INVALID_PARAMS, message },
      refused: 'The tool is held until it is approved',
    };
  }

  /** Approves all of these tools or, if one is no longer as it was shown, none. */
  approve(server: string, approvals: Approval[]): void {
    const flags = this.#flags.get(server);
    const approved = new Map<string, string>();
    for (const { tool, digest } of approvals) {
      const flag = flags?.get(tool);
      if (flag?.digest !== digest)
        throw new Refusal(
          'conflict',
          `${tool} is no longer as it was shown, so nothing was approved`,
        );
      approved.set(tool, flag.now);
    }
    // A server may describe a tool differently to different clients, so a definition that is still offered stays.
    const offered = Map.groupBy(this.#toolsOf(server), ({ name }) => name);
    const baseline = this.#baselines.get(server);
    const others = (baseline?.known ?? []).filter(
      ({ name, definition }) =>
        !approved.has(name) ||
        (definition !== approved.get(name) &&
          offered.get(name)?.map(definitionOf).includes(definition)),
    );
    const added = [...approved].map(([name, definition]) => ({ name, definition, approved: true }));
    this.#baselines.set(server, {
      known: [...others, ...added],
      isLost: Boolean(baseline?.isLost) && approved.size < (flags?.size ?? 0),
    });
    this.#compare(server);
    this.emit('change', server);
  }

  /** Call before renaming a server. Otherwise its current tools would become the baseline under the new name. */
  carryOver(server: string, newName: string): void {
    if (!this.#database.onDisk && this.#backends.get(server)?.settings.holdChanges)
      throw new Refusal(
        'conflict',
        `"${server}" cannot be renamed while store.db cannot be used, because its approvals there would be lost`,
      );
    const baseline = this.#baselines.get(server);
    if (baseline) this.#baselines.set(newName, baseline);
  }

  /** Forgets the servers that are no longer configured, so that a new server of the same name starts afresh. */
  keepOnly(servers: string[]): void {
    this.#configured = servers;
    this.#baselines.keepOnly(servers);
  }

  /** The database is now another one, which may have fewer baselines or more. */
  #compareAll(): void {
    if (this.#configured) this.#baselines.keepOnly(this.#configured);
    for (const server of this.#flags.keys()) {
      this.#compare(server);
      this.emit('change', server);
    }
  }

  #compare(server: string): void {
    const backend = this.#backends.get(server);
    if (!backend?.catalog || backend.builtIn) {
      this.#flags.delete(server);
      return;
    }
    const tools = this.#toolsOf(server);
    const saved = this.#baselines.get(server);
    // Without `holdChanges`, a server that has lost its whole baseline starts again from its current tools.
    const startsAgain = saved?.isLost && saved.known.length === 0 && !backend.settings.holdChanges;
    const baseline = saved && !startsAgain ? saved : this.#firstSight(server, tools);
    const known = Map.groupBy(baseline.known, ({ name }) => name);
    const earlier = this.#flags.get(server);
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
        approvalLost: baseline.isLost && !baselines ? true : undefined,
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

  #firstSight(server: string, tools: Tool[]): Baseline {
    const known = tools.map((tool) => ({
      name: tool.name,
      definition: definitionOf(tool),
      approved: false,
    }));
    const baseline = { known, isLost: false };
    this.#database.ifPossible(() => this.#baselines.set(server, baseline));
    return baseline;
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
