// On Windows the names of environment variables are case-insensitive, but the keys of a plain object are not.
type Variables = Record<string, string | undefined>;

export function variableOf(
  variables: Variables,
  name: string,
  platform = process.platform,
): string | undefined {
  if (platform !== 'win32' || variables[name] !== undefined) return variables[name];
  return Object.entries(variables).find(([own]) => own.toUpperCase() === name.toUpperCase())?.[1];
}

/** A variable of a later layer replaces that of an earlier one. */
export function mergeVariables(layers: Variables[], platform = process.platform): Variables {
  const merged = new Map<string, [string, string | undefined]>();
  for (const [name, value] of layers.flatMap((layer) => Object.entries(layer)))
    merged.set(platform === 'win32' ? name.toUpperCase() : name, [name, value]);
  return Object.fromEntries(merged.values());
}
