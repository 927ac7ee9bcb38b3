import { CLIENT_CAPABILITIES_META_KEY, LOG_LEVEL_META_KEY } from '@modelcontextprotocol/client';
import type { SendOptions } from '../../protocol/caller.ts';
import {
  LIST_NAMES,
  LISTS,
  type Announcement,
  type Catalog,
  type ListName,
} from '../../protocol/catalog.ts';
import type { Answer, Request } from '../../protocol/messages.ts';
import {
  hasValidParamHeaders,
  HEADER_MISMATCH,
  paramHeaders,
} from '../../protocol/param-headers.ts';
import {
  asksForTasks,
  involvesTask,
  needsTask,
  NO_TASKS_ACROSS_ERAS,
  withoutTasks,
} from '../../protocol/tasks.ts';
import { repairTool } from '../../protocol/tool-repair.ts';
import type { Tool } from '../../protocol/tool.ts';
import type { Clock } from '../../runtime/clock.ts';
import { digestOf, isObject, type JsonObject } from '../../text/json.ts';
import type { Connection } from './connection.ts';
import { Lists } from './lists.ts';
import type { Subscribers } from './subscribers.ts';
import { Subscriptions } from './subscriptions.ts';

interface Parts {
  connection: Connection;
  clock: Clock;
  subscribers: Subscribers;
  /** What was known of the server before. */
  known: Catalog | undefined;
  /** What a 2026-07-28 server is told of its client in a request that has no caller, such as for a list. */
  clientCapabilities: JsonObject;
  timeoutMs(): number;
  log(line: string): void;
  /** Called with the catalog when it is first listed, and whenever it changes. */
  listed(catalog: Catalog): void;
  announced(announcement: Announcement): void;
  unwatched(): void;
}

/** One connection to a server, with the lists and subscriptions that last as long as it does. */
export class ServerSession {
  readonly connection: Connection;
  readonly lists: Lists;
  readonly subscriptions: Subscriptions;
  readonly #parts: Parts;
  #catalog: Catalog;
  readonly #repairedTools = new Set<string>();
  #listed = false;
  #logLevel: string | undefined;

  constructor(parts: Parts) {
    const { connection, clock } = parts;
    const { capabilities } = connection.introduction;
    this.#parts = parts;
    this.#catalog = { tools: [], ...parts.known, ...connection.introduction };
    this.connection = connection;
    this.lists = new Lists({
      capabilities,
      clock,
      send: (request) => this.send(request, {}),
      adopt: (list, items) => this.#adopt(list, items),
      usable: (list, item) =>
        list !== 'tools' ? item : this.#canCall(item) ? this.#repaired(item) : undefined,
    });
    this.subscriptions = new Subscriptions({
      ...parts,
      announced: (announcement) => this.#announce(announcement),
      interrupted: () => this.interrupted(),
    });
  }

  /** Undefined until its tools have been listed. */
  get catalog(): Catalog | undefined {
    return this.#listed ? this.#catalog : undefined;
  }

  /** Call when notifications may have been missed. */
  interrupted(): void {
    this.lists.invalidate();
    this.#parts.unwatched();
  }

  /**
   * Sends a request. For a 2026-07-28 server, it adds the client's capabilities and log level, which
   * each request carries.
   */
  async send(request: Request, options: SendOptions): Promise<Answer> {
    const { connection } = this;
    const timeoutMs = this.#parts.timeoutMs();
    const { method, params } = request;
    const { caller } = options;
    const tool =
      method === 'tools/call'
        ? this.#catalog.tools.find(({ name }) => name === params.name)
        : undefined;
    const isAcrossEras = caller !== undefined && caller.era !== connection.era;
    if (isAcrossEras && (involvesTask(request) || needsTask(tool)))
      return { error: NO_TASKS_ACROSS_ERAS };
    if (!connection.modern) return connection.send(request, { ...options, timeoutMs });

    const capabilities = caller?.capabilities ?? this.#parts.clientCapabilities;
    const _meta = {
      ...(isObject(params._meta) ? params._meta : {}),
      [CLIENT_CAPABILITIES_META_KEY]: isAcrossEras ? withoutTasks(capabilities) : capabilities,
      [LOG_LEVEL_META_KEY]: this.#catalog.capabilities.logging ? caller?.logLevel : undefined,
    };
    const headers = paramHeaders(tool?.inputSchema, params.arguments);
    const answer = await connection.send(
      { method, params: { ...params, _meta } },
      { ...options, timeoutMs, headers },
    );
    // The server's tool definition has changed since the headers were derived from it, so refresh the tool list.
    if (tool && 'error' in answer && answer.error.code === HEADER_MISMATCH)
      this.#announce({ list: 'tools' });
    return isAcrossEras && asksForTasks(answer) ? { error: NO_TASKS_ACROSS_ERAS } : answer;
  }

  /** Only a 2025-era server has a log level. A 2026-07-28 one is told with each request. */
  async setLogLevel(level: string | undefined): Promise<void> {
    if (this.connection.modern || !this.#catalog.capabilities.logging) return;
    if (level === undefined || level === this.#logLevel) return;
    this.#logLevel = level;
    await this.send({ method: 'logging/setLevel', params: { level } }, {}).catch(() => {});
  }

  /** Fetches the lists that clients have seen, so that they are told if these have changed. */
  refreshKnownLists(): void {
    const known = LIST_NAMES.filter((name) => name !== 'tools' && this.#catalog[name]);
    for (const name of known) this.lists.get(name).catch(() => {});
  }

  #announce(announcement: Announcement): void {
    if ('list' in announcement) this.#forget(announcement.list);
    this.#parts.announced(announcement);
  }

  #repaired(given: JsonObject): JsonObject {
    const { tool, repaired } = repairTool(given);
    const name = String(tool.name);
    if (repaired.length > 0 && !this.#repairedTools.has(name)) {
      this.#repairedTools.add(name);
      this.#parts.log(
        `The tool ${name} was repaired, as clients would refuse its ${repaired.join(' and ')}`,
      );
    }
    return tool;
  }

  #canCall({ name, inputSchema }: JsonObject): boolean {
    const { modern, pid } = this.connection;
    if (!modern || pid !== undefined || hasValidParamHeaders(inputSchema)) return true;
    this.#parts.log(`The tool ${String(name)} is left out: its x-mcp-header is not valid`);
    return false;
  }

  #adopt(name: ListName, items: JsonObject[]): boolean {
    const before = this.#catalog[name];
    const differs = digestOf(items) !== digestOf(before);
    if (differs) this.#catalog = { ...this.#catalog, [name]: items as Tool[] };
    if (name === 'tools' && items.length > 0 && !this.#catalog.capabilities.tools)
      this.#catalog = {
        ...this.#catalog,
        capabilities: { ...this.#catalog.capabilities, tools: {} },
      };
    const first = !this.#listed;
    this.#listed = true;
    if (differs || first) this.#parts.listed(this.#catalog);
    if (differs && before && name !== 'tools')
      this.#parts.announced({ list: LISTS[name].capability });
    return differs && !first && before !== undefined;
  }

  /**
   * Drops a list that has changed. The old tools are kept until the new list arrives, as every call is
   * classified by them.
   */
  #forget(capability: string): void {
    this.lists.invalidate(capability);
    if (capability === 'tools') return;
    const names = LIST_NAMES.filter((name) => LISTS[name].capability === capability);
    this.#catalog = {
      ...this.#catalog,
      ...Object.fromEntries(names.map((name) => [name, undefined])),
    };
    if (this.#listed) this.#parts.listed(this.#catalog);
  }
}
