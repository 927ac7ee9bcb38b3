import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Backend } from '../../protocol/backend.ts';
import type { Caller, Grant } from '../../protocol/caller.ts';
import type { Clock } from '../../runtime/clock.ts';
import { withoutUnusedDefinitions } from '../../shorten/definitions.ts';
import type { Terms } from '../../shorten/shorten.ts';
import { argumentsJson, parseObject, type JsonObject } from '../../text/json.ts';
import type { Outcome, Route } from '../call.ts';
import type { Operations } from '../catalog/operations.ts';
import type { Jobs } from '../shaping/jobs.ts';
import type { ResultThreads } from '../shaping/threads.ts';
import type { PreparedTransform, Transform } from '../shaping/transform.ts';
import type { Choice } from './choice.ts';
import type { Handles } from './handles.ts';
import type { ListedSchemas } from './listed-schemas.ts';
import { serialized, type Serialized } from './serialized.ts';

interface Parts {
  choice: Choice;
  handles: Handles;
  schemas: ListedSchemas;
  threads: ResultThreads;
  operations: Operations;
  clock: Clock;
}

type Made = NonNullable<ReturnType<Jobs['shorten']>> & {
  /** Replaces the one in the terms. */
  handle?: string;
};

/** Sends a model the short form of each result, where the settings say so. Any failure sends the result whole. */
export class Shortener implements Transform {
  readonly #parts: Parts;
  /** Recent short forms, so that a hit is not shortened twice. */
  readonly #known = new LRUCache<string, { made: Made | undefined }>({
    maxSize: 32 * 1024 * 1024,
    sizeCalculation: ({ made }) =>
      [made?.result ?? '', ...(made?.pages ?? [])].reduce((sum, { length }) => sum + length, 200),
  });

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  prepare(route: Route): PreparedTransform | undefined {
    const { choice, schemas, threads } = this.#parts;
    const maxTokens = choice.capOf(route);
    if (maxTokens === undefined || !choice.appliesTo(route)) return undefined;
    const { caller, server, tool } = route.call;
    if (route.operation.tool.outputSchema && schemas.mayHold(caller, server, tool))
      return undefined;
    threads.keepReady();
    return { apply: (outcome) => this.#apply(route, outcome, maxTokens).catch(() => outcome) };
  }

  /** A short result has no `structuredContent`, and a client would reject it if the tool promised that. */
  adaptTools({ name: server, builtIn }: Backend, tools: JsonObject[], grant: Grant): JsonObject[] {
    const { choice, operations } = this.#parts;
    if (builtIn) return tools;
    const isOn = choice.isOnFor(server, grant);
    return tools.map((tool) => {
      const operation = operations.listed(server, String(tool.name));
      const isShortened = operation !== undefined && choice.mayShorten(operation, grant);
      if (!isShortened && !isOn) return tool;
      return {
        ...tool,
        inputSchema: withoutUnusedDefinitions(tool.inputSchema),
        outputSchema: isShortened ? undefined : tool.outputSchema,
      };
    });
  }

  usesPageTool(server: string | undefined, grant: Grant): boolean {
    const { choice, operations } = this.#parts;
    const own = () => (server === undefined ? operations.all() : operations.ofServer(server));
    return (
      ((server === undefined && choice.isOnFor(server, grant)) ||
        own().some((operation) => choice.mayShorten(operation, grant))) &&
      choice.canAskForMore(server, grant)
    );
  }

  noteListing(caller: Caller, server: string, tools: JsonObject[]): void {
    this.#parts.schemas.note(caller, server, tools);
  }

  async #apply(route: Route, outcome: Outcome, maxTokens: number): Promise<Outcome> {
    const { choice, handles, clock } = this.#parts;
    const whole = await serialized(outcome);
    if (!whole) return outcome;
    const { server, tool, caller, arguments: args } = route.call;
    const partition = caller?.grant.partition || undefined;
    const terms = { ...choice.termsOf(route), maxTokens };
    const sent = ({ result }: Made, handle?: string): Outcome => ({
      ...outcome,
      shaped: { ...parseObject(result), _meta: whole.meta },
      shortened: { handle, whole: whole.json, short: result },
    });

    const handle =
      choice.canAskForMore(server, caller?.grant) &&
      handles.handleOf(
        JSON.stringify([partition, server, tool, maxTokens, terms.holds, whole.digest]),
      );
    if (handle) {
      const { made, isNew } = await this.#shorten(whole, { ...terms, handle });
      if (!made?.usesHandle) return made ? sent(made) : outcome;
      const answered = {
        handle: made.handle ?? handle,
        server,
        tool,
        partition,
        arguments: argumentsJson(args),
        at: clock.now() - (outcome.ageMs ?? 0),
        entryId: outcome.entryId,
      };
      const how = { maxTokens, pages: made.pages, isText: made.isText };
      if (await handles.keep(answered, whole.json, how, isNew)) return sent(made, answered.handle);
    }
    const { made } = await this.#shorten(whole, terms);
    return made ? sent(made) : outcome;
  }

  async #shorten({ json, digest }: Serialized, terms: Terms) {
    const key = hash('sha256', digest + JSON.stringify(terms));
    const known = this.#known.get(key);
    if (known) return { ...known, isNew: false };
    const short = await this.#parts.threads.run('shorten', { json, terms }, json.length);
    const made = short && this.#withOwnHandle(short, terms.handle);
    this.#known.set(key, { made });
    return { made, isNew: true };
  }

  /** Calls that keep different fields cut one result in different places, and each must be led to its own pages. */
  #withOwnHandle(made: Made, given: string | undefined): Made {
    const handle =
      given &&
      made.pages &&
      this.#parts.handles.handleOf(hash('sha256', made.pages.join('')) + given);
    if (!given || !handle) return made;
    const renamed = (text: string) => text.replaceAll(given, handle);
    return { ...made, handle, result: renamed(made.result), pages: made.pages?.map(renamed) };
  }
}
