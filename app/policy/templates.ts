import { isObject, type JsonObject } from '../text/json.ts';

/** A template that expands to more strings than this is treated as if a value were missing, which is the safe choice. */
const MAX_LABELS = 1000;

/**
 * Fills `{arg}` and `{a.b}` with the call's values, once for each element of an array. Returns
 * `undefined` where a value is missing.
 */
export function fill(template: string, args: JsonObject): string[] | undefined {
  let texts = [''];
  for (const [index, part] of template.split(/[{}]/).entries()) {
    const values = index % 2 === 0 ? [part] : valuesAt(args, part);
    if (!values || texts.length * values.length > MAX_LABELS) return undefined;
    texts = texts.flatMap((text) => values.map((value) => text + value));
  }
  return texts;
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
  const [step, ...rest] = steps;
  if (step !== undefined) {
    return isObject(value) && Object.hasOwn(value, step) ? follow(value[step], rest) : undefined;
  }
  if (value === undefined || value === null || value === '' || isObject(value)) return undefined;
  return [typeof value === 'string' ? value : JSON.stringify(value)];
}
