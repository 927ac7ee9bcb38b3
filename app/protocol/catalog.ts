import { memoize } from '../runtime/memoize.ts';
import { digestOf, type JsonObject } from '../text/json.ts';
import type { Tool } from './tool.ts';

export type ListName = 'tools' | 'prompts' | 'resources' | 'resourceTemplates';

/** What a server says about itself in the handshake. */
export interface Introduction {
  info: { name: string; version: string; title?: string };
  instructions?: string;
  capabilities: JsonObject;
}

/** What a server offers, as last seen. A new object whenever any of it changes. */
export interface Catalog extends Introduction, Partial<Record<ListName, JsonObject[]>> {
  /** The other lists are absent until a client has asked for them. */
  tools: Tool[];
}

/** One of a server's lists, with its caching hints. `ttlMs` is the time that remains. */
export interface List {
  items: JsonObject[];
  ttlMs?: number;
  cacheScope?: 'public' | 'private';
}

/** A server's notification that one of its lists, or one resource, has changed. */
export type Announcement = { list: 'tools' | 'prompts' | 'resources' } | { uri: string };

export const LISTS = {
  tools: { method: 'tools/list', capability: 'tools', key: 'name' },
  prompts: { method: 'prompts/list', capability: 'prompts', key: 'name' },
  resources: { method: 'resources/list', capability: 'resources', key: 'uri' },
  resourceTemplates: {
    method: 'resources/templates/list',
    capability: 'resources',
    key: 'uriTemplate',
  },
} as const;
export const LIST_NAMES = Object.keys(LISTS) as ListName[];

/** Concatenates lists. The result has the shortest TTL of any part, and is public only if every part is. */
export function joinLists(parts: List[]): List {
  const items = parts.flatMap((part) => part.items);
  if (parts.every(({ ttlMs }) => ttlMs === undefined)) return { items };
  return {
    items,
    ttlMs: Math.min(...parts.map(({ ttlMs }) => ttlMs ?? 0)),
    cacheScope: parts.every(({ cacheScope }) => cacheScope === 'public') ? 'public' : 'private',
  };
}

/** Equal for two catalogs under which every call is decided alike. */
export const digestOfTools = memoize(({ info, capabilities, tools }: Catalog) =>
  digestOf([info, capabilities, tools]),
);
