import { LRUCache } from 'lru-cache';
import { isObject, type JsonObject } from '../text/json.ts';

/** More labels than this from one template count as a missing value, which is the safe reading. */
const MAX_LABELS = 1000;

/**
 * Fills `{arg}` and `{a.b}` with the call's values, once for each element of an array. Returns
 * `undefined` where a value is missing.
 */
export function fill(template: string, args: JsonObject): string[] | undefined {
  let texts = [''];
  for (const { literal, path } of partsOf(template)) {
    const values = path === undefined ? [''] : valuesAt(args, path);
    if (!values || texts.length * values.length > MAX_LABELS) return undefined;
    const longer: string[] = [];
    for (const text of texts) for (const value of values) longer.push(text + literal + value);
    texts = longer;
  }
  return texts;
}

/** A stretch of literal text, and the path in the braces that follow it. */
interface Part {
  literal: string;
  path: string | undefined;
}

const parsedTemplates = new LRUCache<string, Part[]>({ max: 1000 });

function partsOf(template: string): Part[] {
  const known = parsedTemplates.get(template);
  if (known) return known;
  const pieces = template.split(/[{}]/);
  const parts = pieces
    .flatMap((literal, index) => (index % 2 === 0 ? { literal, path: pieces[index + 1] } : []))
    .filter(({ literal, path }) => literal !== '' || path !== undefined);
  parsedTemplates.set(template, parts);
  return parts;
}

/** The labels of all the templates, or `undefined` if any lacks a value. */
export function fillAll(templates: string[], args: JsonObject): string[] | undefined {
  const filled = templates.map((template) => fill(template, args));
  return filled.every((labels) => labels !== undefined) ? [...new Set(filled.flat())] : undefined;
}

/** The values as text, so that a read of `7` and a write of `"7"` name the same record. */
export function valuesAt(args: JsonObject, path: string): string[] | undefined {
  return Object.hasOwn(args, path) ? follow(args[path], []) : follow(args, path.split('.'));
}

function follow(value: unknown, steps: string[]): string[] | undefined {
  if (Array.isArray(value)) {
    // To many tools an empty list means "all".
    const found = value.map((element) => follow(element, steps));
    return found.length > 0 && found.every((own) => own !== undefined) ? found.flat() : undefined;
  }
  const step = steps[0];
  if (step !== undefined) {
    return isObject(value) && Object.hasOwn(value, step)
      ? follow(value[step], steps.slice(1))
      : undefined;
  }
  if (value === undefined || value === null || value === '' || isObject(value)) return undefined;
  return [typeof value === 'string' ? value : JSON.stringify(value)];
}
