import { isObject, type JsonObject } from '../text/json.ts';

/**
 * Clients refuse a whole tool list if one definition is malformed. Returns the tool in a form that they accept, with
 * the names of the members that had to change. A valid tool is returned unchanged.
 */
export function repairTool(given: JsonObject): { tool: JsonObject; repaired: string[] } {
  const changes: JsonObject = {};
  for (const name of ['title', 'description'])
    if (name in given && typeof given[name] !== 'string') changes[name] = undefined;
  for (const name of ['annotations', '_meta', 'execution', 'outputSchema'])
    if (name in given && !isObject(given[name])) changes[name] = undefined;
  if ('icons' in given && !Array.isArray(given.icons)) changes.icons = undefined;
  if (isObject(given.outputSchema) && Object.keys(given.outputSchema).length === 0)
    changes.outputSchema = undefined;
  if (isObject(given.annotations)) {
    const members = Object.entries(given.annotations);
    const sound = members.filter(([name, value]) =>
      name.endsWith('Hint') ? typeof value === 'boolean' : value !== null,
    );
    if (sound.length < members.length) changes.annotations = Object.fromEntries(sound);
  }
  const inputSchema = repairedSchema(given.inputSchema);
  if (inputSchema) changes.inputSchema = inputSchema;
  const repaired = Object.keys(changes);
  return { tool: repaired.length > 0 ? { ...given, ...changes } : given, repaired };
}

/** Returns undefined when the schema needs no repair. */
function repairedSchema(given: unknown): JsonObject | undefined {
  const schema = isObject(given) ? given : {};
  const { type, properties, required } = schema;
  const hasSoundProperties =
    properties === undefined || (isObject(properties) && Object.values(properties).every(isObject));
  const hasSoundRequired =
    required === undefined ||
    (Array.isArray(required) && required.every((name) => typeof name === 'string'));
  if (type === 'object' && hasSoundProperties && hasSoundRequired) return undefined;
  const asSchema = (value: unknown) =>
    isObject(value) ? value : value === false ? { not: {} } : {};
  return {
    ...schema,
    type: 'object',
    properties: isObject(properties)
      ? Object.fromEntries(
          Object.entries(properties).map(([name, value]) => [name, asSchema(value)]),
        )
      : undefined,
    required: hasSoundRequired ? required : undefined,
  };
}
