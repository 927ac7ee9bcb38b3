import { isObject, type JsonObject } from '../text/json.ts';

/**
 * Most clients have `command`, `args` and `env` side by side. Cline's command line nests them under `transport`, and older
 * versions of Zed under `command`, where the program is `path`. This gives any entry in the usual shape.
 */
export function flatEntry(entry: unknown): JsonObject {
  if (!isObject(entry)) return {};
  const { transport, command, ...rest } = entry;
  if (isObject(transport))
    return { ...transport, ...(command !== undefined && { command }), ...rest };
  if (!isObject(command)) return entry;
  const { path, ...launch } = command;
  return { command: path, ...launch, ...rest };
}

/** The keys that say how a server is reached, nested as they are in `model`. */
export function shapedLike(model: unknown, reach: JsonObject): JsonObject {
  if (!isObject(model)) return reach;
  if (isObject(model.transport)) {
    const isBeside = ([key]: [string, unknown]) => key !== 'transport' && key in model;
    const members = Object.entries(reach);
    return {
      transport: Object.fromEntries(members.filter((own) => !isBeside(own))),
      ...Object.fromEntries(members.filter(isBeside)),
    };
  }
  const { command: path, ...launch } = reach;
  return isObject(model.command) ? { command: { path, ...launch } } : reach;
}
