import { isDeepStrictEqual } from 'node:util';
import { isObject, type JsonObject } from '../text/json.ts';
import type { Difference } from './history.ts';
import { configSchema } from './schema.ts';

/** The settings whose values can hold credentials. */
const PRIVATE =
  /^(?:mcpServers|otlp|embeddings|redis|clients)\b|^(?:(?:security|store)\.sensitivePatterns|files\.formatters)$/;

/** Describes a change to one setting in a few lines. The values of private or unknown settings are never shown. */
export function describeDifference({ path, from, to }: Difference): string[] {
  const name = path.join('.');
  if (PRIVATE.test(name) || !Object.hasOwn(configSchema.shape, path[0])) {
    if (from === undefined || to === undefined)
      return [`${name}: ${to === undefined ? 'removed' : 'added'}`];
    return [
      `${name}: ${isObject(from) && isObject(to) ? `${changedKeys(from, to).join(', ')} ` : ''}changed`,
    ];
  }
  if (!Array.isArray(from ?? to))
    return [`${name}: ${JSON.stringify(from) ?? 'default'} → ${JSON.stringify(to) ?? 'default'}`];
  if (name === 'alerts.rules' && (from === undefined || to === undefined))
    return [`${name}: ${to ? 'no longer the defaults' : 'back to the defaults'}`];
  const only = (list: unknown, other: unknown) =>
    itemsOf(list).filter((item) => !itemsOf(other).some((own) => isDeepStrictEqual(own, item)));
  const lines = [
    ...only(from, to).map((item) => `${name}: − ${JSON.stringify(item)}`),
    ...only(to, from).map((item) => `${name}: + ${JSON.stringify(item)}`),
  ];
  return lines.length > 0 ? lines : [`${name}: rearranged`];
}

function itemsOf(list: unknown): unknown[] {
  return Array.isArray(list) ? list : [];
}

function changedKeys(from: JsonObject, to: JsonObject): string[] {
  return Object.keys({ ...from, ...to }).filter((key) => !isDeepStrictEqual(from[key], to[key]));
}
