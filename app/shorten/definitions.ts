import { isObject, type JsonObject } from '../text/json.ts';

const HOLDERS = ['$defs', 'definitions'];
const LOCAL_REFERENCE = /^#\/(\$defs|definitions)\/([^/~%]+)(?:\/|$)/;

/**
 * A JSON Schema without the `$defs` that it does not use. Servers made from an OpenAPI file often repeat all of the
 * file's definitions in every tool. A schema with any other kind of reference stays as it is.
 */
export function withoutUnusedDefinitions(schema: unknown): unknown {
  if (!isObject(schema) || !HOLDERS.some((holder) => isObject(schema[holder]))) return schema;
  const { $defs: _defs, definitions: _definitions, ...body } = schema;
  const used = new Set<string>();
  const waiting: unknown[] = [body];
  for (const value of waiting) {
    if (!Array.isArray(value) && !isObject(value)) continue;
    for (const [key, inner] of Object.entries(value)) {
      waiting.push(inner);
      const isReference = /^\$(ref|dynamicRef|recursiveRef)$/.test(key);
      // A discriminator's mapping holds references under any name.
      if (typeof inner !== 'string' || inner === '#' || !(isReference || inner.startsWith('#/')))
        continue;
      const [, holder = '', name = ''] = LOCAL_REFERENCE.exec(inner) ?? [];
      if (!name && isReference && !inner.startsWith('#/properties/')) return schema;
      const definitions = schema[holder];
      if (!isObject(definitions) || used.has(`${holder}/${name}`)) continue;
      used.add(`${holder}/${name}`);
      waiting.push(definitions[name]);
    }
  }
  const members = Object.entries(schema).flatMap(([key, value]): [string, unknown][] => {
    if (!HOLDERS.includes(key) || !isObject(value)) return [[key, value]];
    const kept = Object.entries(value).filter(([name]) => used.has(`${key}/${name}`));
    return kept.length > 0 ? [[key, Object.fromEntries(kept)]] : [];
  });
  return Object.fromEntries(members) satisfies JsonObject;
}
