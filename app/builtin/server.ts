import { INVALID_PARAMS, METHOD_NOT_FOUND } from '@modelcontextprotocol/server';
import { Denial, OWNER, type Grant } from '../access/grant.ts';
import type { Config } from '../config/schema.ts';
import { messageOf } from '../errors.ts';
import { isObject, type JsonObject } from '../json.ts';
import { PRODUCT } from '../product.ts';
import { traceContextOf } from '../telemetry/trace.ts';
import type {
  Answer,
  Backend,
  Catalog,
  Line,
  Request,
  SendOptions,
  Verdict,
} from '../upstream/backend.ts';
import { Said, type BuiltInTool } from './tool.ts';

export type Switches = Pick<Config['store'], 'enabled' | 'listAll'>;

export interface Toolset {
  /** As a server it has an @ in front. */
  name: string;
  switchesIn(config: Config): Switches;
  tools: BuiltInTool[];
  resources?: { uri: string; name: string; description: string; read(grant: Grant): unknown }[];
}

const WRITE: Verdict = { status: 'write', reason: { code: 'write' } };

/** A toolset, as a server that is always running and is the same for every client. */
export class BuiltInServer implements Backend {
  readonly name: string;
  readonly identity = 'built-in';
  readonly settings = { timeout: 60, hiddenTools: [], preset: false as const, holdChanges: false };
  readonly startingMs = 0;
  readonly catalog: Catalog;
  readonly toolset: Toolset;
  switches: Switches = { enabled: false, listAll: false };
  readonly builtIn = {
    listsOnMcp: (name: string) => this.switches.listAll || this.toolNamed(name)?.starred === true,
  };
  readonly #line: Line = {
    way: '',
    connected: true,
    ready: async () => {},
    watch: async () => undefined,
    list: async (name) => ({ items: this.catalog[name] ?? [] }),
    send: (request, options) => this.#answer(request, options),
  };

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
  }

  toolNamed(name: unknown): BuiltInTool | undefined {
    return this.toolset.tools.find((tool) => tool.name === name);
  }

  async lineFor(): Promise<Line> {
    return this.#line;
  }

  catalogFor(): Catalog {
    return this.catalog;
  }

  async acquaint(): Promise<void> {}

  outdateLists(): void {}

  async #answer(request: Request, options: SendOptions): Promise<Answer> {
    const { method, params } = request;
    const grant = options.caller?.grant ?? OWNER;
    if (method === 'resources/read') return this.#read(String(params.uri), grant);
    if (method !== 'tools/call')
      return { error: { code: METHOD_NOT_FOUND, message: `Method not found: ${method}` } };
    const tool = this.toolNamed(params.name);
    if (!tool)
      return { error: { code: INVALID_PARAMS, message: `Unknown tool: ${String(params.name)}` } };
    const verdict = tool.effect === 'writes' || tool.effect === 'adjusts' ? WRITE : undefined;
    try {
      const args = isObject(params.arguments) ? params.arguments : {};
      const said = await tool.run(args, {
        ...options,
        grant,
        traceContext: traceContextOf(request),
      });
      return said instanceof Said
        ? { result: textResult(said.text, said.isError), verdict: said.verdict }
        : { result: textResult(JSON.stringify(said)), verdict };
    } catch (error) {
      return {
        result: textResult(messageOf(error), true),
        verdict,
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

export function textResult(text: string, isError = false): JsonObject {
  return { content: [{ type: 'text', text }], ...(isError && { isError }) };
}
