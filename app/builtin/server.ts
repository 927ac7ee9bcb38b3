import { INVALID_PARAMS, INVALID_REQUEST, METHOD_NOT_FOUND } from '@modelcontextprotocol/server';
import { Denial, OWNER } from '../access/grant.ts';
import type { Config } from '../config/schema.ts';
import type { Backend, Channel } from '../protocol/backend.ts';
import type { Grant, SendOptions } from '../protocol/caller.ts';
import type { Catalog } from '../protocol/catalog.ts';
import type { Answer, Request, CacheStatus, Source } from '../protocol/messages.ts';
import { traceContextOf } from '../protocol/trace.ts';
import { messageOf } from '../runtime/errors.ts';
import { PRODUCT } from '../runtime/product.ts';
import { isObject, type JsonObject } from '../text/json.ts';
import { TextAnswer, type BuiltInTool } from './tool.ts';
import type { AccessControl } from '../config/client.ts';

export type Switches = Pick<Config['store'], 'enabled' | 'listAll'>;

export interface Toolset {
  /** The toolset's server is named `@` followed by this name. */
  name: string;
  switchesIn(config: Config): Switches;
  tools: BuiltInTool[];
  resources?: { uri: string; name: string; description: string; read(grant: Grant): unknown }[];
}

const WRITE: CacheStatus = { status: 'write', reason: { code: 'write' } };

/** A toolset, as a server that is always running and is the same for every client. */
export class BuiltInServer implements Backend {
  readonly name: string;
  readonly identity = 'built-in';
  readonly settings = { timeout: 60, hiddenTools: [], preset: false as const, holdChanges: false };
  readonly catalog: Catalog;
  readonly catalogs: Catalog[];
  readonly toolset: Toolset;
  switches: Switches = { enabled: false, listAll: false };
  accessControl: AccessControl | undefined;
  /** While this is set, every request is refused with it. */
  whyClosed: string | undefined;
  readonly builtIn = {
    listsOnMcp: (name: string) =>
      this.switches.listAll || this.toolNamed(name)?.listedByDefault === true,
  };
  readonly #channel: Channel;

  constructor(toolset: Toolset) {
    const { name, tools, resources } = toolset;
    this.name = `@${name}`;
    this.toolset = toolset;
    this.catalog = {
      info: { name: `${PRODUCT.name}-${name}`, version: PRODUCT.version },
      capabilities: { tools: {}, ...(resources && { resources: {} }) },
      tools: tools.map((tool) => tool.define()),
      resources: resources?.map(({ uri, name: own, description }) => ({
        uri,
        name: own,
        description,
        mimeType: 'application/json',
      })),
    };
    this.catalogs = [this.catalog];
    this.#channel = {
      instanceKey: '',
      catalog: this.catalog,
      connected: true,
      isReady: true,
      ready: async () => {},
      watch: async () => undefined,
      list: async (list) => ({ items: this.catalog[list] ?? [] }),
      send: (request, options) => this.#answer(request, options),
    };
  }

  toolNamed(name: unknown): BuiltInTool | undefined {
    return this.toolset.tools.find((tool) => tool.name === name);
  }

  async channelFor(): Promise<Channel> {
    return this.#channel;
  }

  catalogFor(): Catalog {
    return this.catalog;
  }

  introductionTo(): Catalog {
    return this.catalog;
  }

  async loadCatalog(): Promise<void> {}

  startingMs(): number {
    return 0;
  }

  invalidateLists(): void {}

  async #answer(request: Request, options: SendOptions): Promise<Answer> {
    const { method, params } = request;
    const own = options.caller?.grant ?? OWNER;
    const grant = this.accessControl ? own.under(this.accessControl) : own;
    if (this.whyClosed !== undefined)
      return method === 'tools/call'
        ? { result: textResult(this.whyClosed, true), refused: this.whyClosed }
        : { error: { code: INVALID_REQUEST, message: this.whyClosed } };
    if (method === 'resources/read') return this.#read(String(params.uri), grant);
    if (method !== 'tools/call')
      return { error: { code: METHOD_NOT_FOUND, message: `Method not found: ${method}` } };
    const tool = this.toolNamed(params.name);
    if (!tool)
      return { error: { code: INVALID_PARAMS, message: `Unknown tool: ${String(params.name)}` } };
    const cacheStatus = tool.effect === 'writes' || tool.effect === 'adjusts' ? WRITE : undefined;
    const sources: Source[] = [];
    try {
      // A tool that only calls others is let through, as each of its calls is checked.
      if (cacheStatus === WRITE && grant.readOnly) throw grant.writeDenial(`call ${tool.name}`);
      const args = isObject(params.arguments) ? params.arguments : {};
      const said = await tool.run(args, {
        ...options,
        grant,
        traceContext: traceContextOf(request),
        repeats: (source) => sources.push(source),
      });
      return said instanceof TextAnswer
        ? {
            result: textResult(said.text, said.isError, said.details),
            cacheStatus: said.cacheStatus,
            sources,
          }
        : { result: textResult(JSON.stringify(said)), cacheStatus, sources };
    } catch (error) {
      return {
        result: textResult(messageOf(error), true),
        cacheStatus,
        sources,
        refused: error instanceof Denial ? error.message : undefined,
      };
    }
  }

  #read(uri: string, grant: Grant): Answer {
    const resource = this.toolset.resources?.find((own) => own.uri === uri);
    if (!resource)
      return {
        error: { code: INVALID_PARAMS, message: `Resource not found: ${uri}`, data: { uri } },
      };
    return {
      result: {
        contents: [
          { uri, mimeType: 'application/json', text: JSON.stringify(resource.read(grant)) },
        ],
      },
    };
  }
}

export function textResult(
  text: string,
  isError = false,
  details?: JsonObject | string,
): JsonObject {
  const texts = details
    ? [text, typeof details === 'string' ? details : JSON.stringify(details)]
    : [text];
  return {
    content: texts.map((own) => ({ type: 'text', text: own })),
    ...(isError && { isError }),
  };
}
