import { LRUCache } from 'lru-cache';
import { TEAM_STAMP } from '../../cache/slot.ts';
import type { Config } from '../../config/schema.ts';
import type { Backend } from '../../protocol/backend.ts';
import { footerOf, PAGE_TOOL } from '../../shorten/notes.ts';
import { isTextBlock, type TextBlock } from '../../shorten/parts.ts';
import type { Savings } from '../../telemetry/tokens/savings.ts';
import { canonicalJson, digestOf, type JsonObject } from '../../text/json.ts';
import { currentResult, type Call, type Route } from '../call.ts';
import type { Operations } from '../catalog/operations.ts';
import { pagesByRule, RESULTS, type Pages, type Reservation } from './pages.ts';
import type { Shaped, Shaping } from './shape.ts';
import type { ResultThreads } from './threads.ts';
import type { PreparedTransform, Transform } from './transform.ts';

interface Parts {
  pages: Pages;
  operations: Operations;
  savings: Savings;
  threads: ResultThreads;
  config: () => Config;
}

/** Applies a rule's `compact` and `maxTokens`. A result that cannot be compacted or paged is sent whole. */
export class Paging implements Transform {
  readonly #parts: Parts;
  /** Recent results as they were sent, so that a hit is not compacted and counted again. */
  readonly #known = new LRUCache<string, Shaped & { handle?: string }>({
    maxSize: 16 * 1024 * 1024,
    sizeCalculation: ({ texts, pages }) =>
      texts.reduce((sum, { length }) => sum + length, 100) * (pages ? 2 : 1),
  });

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  prepare(route: Route): PreparedTransform | undefined {
    const { call, fields } = route;
    const { pages, config } = this.#parts;
    const usual = call.server === '@files' ? config().files.maxResponseTokens : undefined;
    const { maxTokens = usual, compact = false } = fields;
    // A loader stores the result as a value, so it needs all of it.
    if (!(maxTokens ?? compact) || call.request.method !== 'tools/call' || call.isLoader)
      return undefined;
    const how = { maxTokens, compact: compact === true ? ('toon' as const) : compact };
    const reservation = this.#reserve(route);
    const scope = route.kind === 'read' ? route.slot.id : '';
    return {
      apply: async (outcome) => {
        const result = currentResult(outcome) ?? {};
        if (result.isError || !Array.isArray(result.content)) return outcome;
        const shaped = await this.#shape(call, result, how, reservation, scope).catch(
          () => undefined,
        );
        return shaped ? { ...outcome, shaped } : outcome;
      },
      release: () => pages.release(reservation),
    };
  }

  usesPageTool(server: string | undefined): boolean {
    const { operations, config } = this.#parts;
    return server === undefined ? pagesByRule(config()) : operations.pagedOf(server).length > 0;
  }

  /**
   * Removes `outputSchema` from paged tools. A page has no structured content, and a client refuses a result without it
   * if the tool declares an output schema.
   */
  adaptTools({ name: server }: Backend, tools: JsonObject[]): JsonObject[] {
    const paged = this.#parts.operations.pagedOf(server);
    return tools.map((tool) =>
      paged.includes(String(tool.name)) ? { ...tool, outputSchema: undefined } : tool,
    );
  }

  /**
   * A read's pages are invalidated along with its entry. The pages of a write or a pass cannot be fetched again, so
   * they are stored under `@results`, where no write invalidates them.
   */
  #reserve(route: Route): Reservation {
    const { pages, operations } = this.#parts;
    const { server, tool, caller } = route.call;
    const origin = { server, tool, partition: caller?.grant.partition || undefined };
    if (route.kind === 'read') {
      const { id, tags } = route.slot;
      const stamp = route.validators?.[TEAM_STAMP];
      return pages.reserve(route.slot, {
        ...origin,
        stamped: stamp ? { id, tags, stamp } : undefined,
      });
    }
    const place = {
      server: RESULTS,
      tool: PAGE_TOOL,
      arguments: canonicalJson({ server, tool }),
      policy: operations.listed(RESULTS, PAGE_TOOL)?.policy ?? '',
      tags: [],
    };
    return pages.reserve(place, origin);
  }

  async #shape(
    { server, tool }: Call,
    result: JsonObject,
    how: Omit<Shaping, 'texts'>,
    reservation: Reservation,
    scope: string,
  ): Promise<JsonObject | undefined> {
    const { pages, savings, threads } = this.#parts;
    const { structuredContent, ...unstructured } = result;
    const blocks = result.content as unknown[];
    const textBlocks = blocks.filter(isTextBlock);
    const structuredOnly =
      textBlocks.length === 0 && (structuredContent ?? null) !== null && how.maxTokens;
    const texts = structuredOnly
      ? [JSON.stringify(structuredContent)]
      : textBlocks.map(({ text }) => text);
    const mayCompact = how.compact && texts.some((text) => /^\s*[[{]/.test(text));
    // A text never has more tokens than bytes, so a short one needs no token count.
    if (!mayCompact && Buffer.byteLength(texts.join('')) <= (how.maxTokens ?? Infinity))
      return undefined;

    const key = digestOf([scope, reservation.origin, how, texts]);
    const shaped: Shaped & { handle?: string } =
      this.#known.get(key) ??
      (await threads.run('shape', { ...how, texts }, texts.join('').length));
    this.#known.set(key, shaped);
    if (shaped.pages && !(shaped.handle && pages.lasts(shaped.handle))) {
      shaped.handle = pages.keep(reservation, shaped.pages) ? reservation.handle : undefined;
    }
    if (shaped.pages && shaped.handle) {
      const text = shaped.pages[0] + footerOf(shaped.handle, 1, shaped.pages.length);
      savings.note({ server, tool, plain: shaped.tokens.plain, sent: text });
      return {
        ...unstructured,
        content: [
          { type: 'text', text },
          ...blocks.filter((block) => !textBlocks.includes(block as TextBlock)),
        ],
      };
    }
    if (structuredOnly || shaped.tokens.compact === shaped.tokens.plain) return undefined;
    savings.note({ server, tool, plain: shaped.tokens.plain, sent: shaped.tokens.compact });
    const shortened = new Map<unknown, JsonObject>(
      textBlocks.map((block, index) => [block, { ...block, text: shaped.texts[index] }]),
    );
    return { ...result, content: blocks.map((block) => shortened.get(block) ?? block) };
  }
}
