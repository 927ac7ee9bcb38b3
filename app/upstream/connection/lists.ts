import { METHOD_NOT_FOUND } from '@modelcontextprotocol/client';
import { joinLists, LIST_NAMES, LISTS, type List, type ListName } from '../../protocol/catalog.ts';
import { NoAnswer, type Answer, type Request } from '../../protocol/messages.ts';
import type { Clock } from '../../runtime/clock.ts';
import { isObject, type JsonObject } from '../../text/json.ts';

/** A server that hands out a new cursor every time must not be followed for ever. */
const MAX_PAGES = 1000;
/** How long to cache a list that has no `ttlMs`, if the server declares `listChanged`. */
const ANNOUNCED_MS = 60_000;
/**
 * How long to cache a list that differs at every fetch. Without this, each fetch would notify clients of a change, and
 * they would fetch it again in an endless loop.
 */
const CHANGED_MS = 1000;

interface Parts {
  capabilities: JsonObject;
  clock: Clock;
  send(request: Request): Promise<Answer>;
  /** Returns the item as clients may be given it, or undefined to leave it out. */
  usable(name: ListName, item: JsonObject): JsonObject | undefined;
  /**
   * Receives a fetched list, unless a newer fetch has finished first. Returns whether it differs from
   * the previous list.
   */
  adopt(name: ListName, items: JsonObject[]): boolean;
}

interface Held {
  list: Promise<List>;
  serial: number;
  /**
   * When the fetch began, by both clocks. Either can undercount: the wall clock if set back, the steady
   * one during sleep.
   */
  since: [wall: number, steady: number];
  freshMs: number;
}

/** The lists of one connection, each kept for as long as the server's hints allow. */
export class Lists {
  readonly #parts: Parts;
  readonly #held = new Map<ListName, Held>();
  readonly #adopted = new Map<ListName, number>();
  readonly #changing = new Set<ListName>();
  #serial = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async get(name: ListName): Promise<List> {
    let held = this.#held.get(name);
    if (!held || this.#ageOf(held) >= held.freshMs) held = this.#begin(name);
    const list = await held.list;
    if (list.ttlMs === undefined) return list;
    return { ...list, ttlMs: Math.max(0, Math.floor(list.ttlMs - this.#ageOf(held))) };
  }

  /** Drops the cached lists of one capability, or of all. Later callers do not join a fetch already in flight either. */
  invalidate(capability?: string): void {
    for (const name of LIST_NAMES) {
      if ((capability ?? LISTS[name].capability) === LISTS[name].capability)
        this.#held.delete(name);
    }
  }

  #ageOf({ since: [wall, steady] }: Held): number {
    const { clock } = this.#parts;
    return Math.max(clock.now() - wall, clock.steady() - steady);
  }

  #begin(name: ListName): Held {
    const { clock, capabilities } = this.#parts;
    const capability = capabilities[LISTS[name].capability];
    const none: List = { items: [] };
    // A server that declares nothing at all may still have tools.
    const mayHave = name === 'tools' && Object.keys(capabilities).length === 0;
    const fetched = capability
      ? this.#readPages(name)
      : mayHave
        ? this.#readPages(name).catch(() => none)
        : Promise.resolve(none);
    const held: Held = {
      serial: ++this.#serial,
      since: [clock.now(), clock.steady()],
      freshMs: Infinity,
      list: fetched.then(
        (list) => {
          const newest = held.serial > (this.#adopted.get(name) ?? 0);
          if (newest) this.#adopted.set(name, held.serial);
          const changed = newest && this.#parts.adopt(name, list.items);
          const announced = isObject(capability) && capability.listChanged === true;
          held.freshMs = list.ttlMs ?? (announced ? ANNOUNCED_MS : 0);
          if (changed && this.#changing.has(name)) held.freshMs ||= this.#ageOf(held) + CHANGED_MS;
          if (changed) this.#changing.add(name);
          else this.#changing.delete(name);
          return list;
        },
        (error: unknown) => {
          held.freshMs = 0;
          throw error;
        },
      ),
    };
    this.#held.set(name, held);
    return held;
  }

  async #readPages(name: ListName): Promise<List> {
    const { method, key } = LISTS[name];
    const items = new Map<unknown, JsonObject>();
    const pages: List[] = [];
    const cursors = new Set<string>();
    let params = {};
    while (cursors.size < MAX_PAGES) {
      const answer = await this.#parts.send({ method, params });
      if ('error' in answer) {
        // Many servers that offer resources have no templates, and say so this way.
        if (answer.error.code === METHOD_NOT_FOUND) break;
        throw new NoAnswer(`It would not answer ${method}: ${answer.error.message}`);
      }
      const { [name]: page, nextCursor: cursor, ttlMs, cacheScope } = answer.result;
      for (const item of Array.isArray(page) ? page.filter(isObject) : []) {
        if (typeof item[key] === 'string' && !items.has(item[key])) items.set(item[key], item);
      }
      pages.push({
        items: [],
        ttlMs: typeof ttlMs === 'number' ? Math.max(0, ttlMs) : undefined,
        cacheScope: cacheScope === 'public' || cacheScope === 'private' ? cacheScope : undefined,
      });
      if (typeof cursor !== 'string' || cursors.has(cursor)) break;
      cursors.add(cursor);
      params = { cursor };
    }
    return {
      ...joinLists(pages),
      items: [...items.values()].flatMap((item) =>
        [this.#parts.usable(name, item)].filter(isObject),
      ),
    };
  }
}
