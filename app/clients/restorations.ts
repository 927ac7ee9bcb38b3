import { isDeepStrictEqual } from 'node:util';
import { variableIn, WORKSPACE_VARIABLE } from '../config/launch.ts';
import type { ServerDocument } from '../config/schema.ts';
import { isObject, textsIn, type JsonObject } from '../text/json.ts';
import type { Connection } from './backups.ts';
import { keptKeys } from './bridged-entry.ts';
import type { ClientFile, Found } from './client-file.ts';
import { ADDRESS_KEYS, KEPT_BY_MERGING_CLIENTS, REACH_KEYS } from './entry-keys.ts';
import { flatEntry, shapedLike } from './entry-shape.ts';
import { valueAt, type Replacement } from './rewrite.ts';
import { argumentsOf, bridgedServer } from './self.ts';

/** The keys that Larder writes into every bridge's entry. Their present values say nothing of the user's edits. */
const OF_THE_BRIDGE = [...ADDRESS_KEYS, 'args', 'type', 'transport', 'transportType'];
const VARIABLES = ['env', 'environment'];
/** These keys hold values by name, so an added name joins those of the original entry. */
const BY_NAME = [...VARIABLES, 'headers', 'http_headers', 'env_http_headers', 'oauth'];

export interface Restoration extends Replacement {
  server: string;
  /** The edits that could not be merged without a choice, each with what was chosen. They quote no values. */
  conflicts: string[];
  /** Connecting added this entry, so it is removed. */
  isAdded?: true;
}

/**
 * How to give a client its own entries back, in a file that has been edited since it was connected. It is a three-way
 * merge: what differs between the bridge's entry as Larder wrote it and as it is now is applied to the original entry.
 */
export function restorations(
  now: ClientFile,
  originals: (Connection & { file: ClientFile })[],
  inLarder: Record<string, ServerDocument>,
): Restoration[] {
  const known = originals
    .toReversed()
    .flatMap(({ entries, file }) => entries.map((entry) => ({ ...entry, file })));
  return now.servers.flatMap((found) => {
    // The person may have renamed or copied the entry since.
    const own = known.filter(({ server }) => server === bridgedServer(found.entry));
    const original =
      own.find((other) => isDeepStrictEqual(other.path, found.path)) ??
      // A bridge that the user had written before connecting is not Larder's to take back.
      own.find(({ file, server }) => bridgedServer(valueAt(file.value, found.path)) !== server);
    if (!original) return [];
    const { server } = original;
    const before = valueAt(original.file.value, original.path);
    if (!before) return { server, path: found.path, reach: {}, conflicts: [], isAdded: true };
    const { reach, keeps, conflicts } = merge(found, flatEntry(before), server, inLarder[server]);
    return {
      server,
      path: found.path,
      reach: shapedLike(before, reach),
      keeps,
      conflicts: conflicts.map((text) => `${found.name}: ${text}`),
    };
  });
}

function merge(
  found: Found,
  before: JsonObject,
  server: string,
  inLarder: ServerDocument | undefined,
) {
  const present = flatEntry(found.entry);
  const isLocal = before.command !== undefined;
  const reach: JsonObject = Object.fromEntries(
    Object.entries(before).filter(([key]) => REACH_KEYS.includes(key)),
  );
  const conflicts = [...addedProgram(present), ...addedArguments(present)];
  const keeps: string[] = [];
  const stayed = keptKeys(before, found, server);

  for (const key of REACH_KEYS.filter((own) => !OF_THE_BRIDGE.includes(own))) {
    const edit = withoutLarders(key, present[key], before);
    if (stayed.includes(key)) {
      // The client's entry has had this key all along, so its present value is the user's.
      const isUntouched = edit !== undefined && isDeepStrictEqual(edit, present[key]);
      if (isUntouched) keeps.push(key);
      if (isUntouched || (edit === undefined && !(key in present))) delete reach[key];
      else if (edit !== undefined) reach[key] = edit;
    } else if (edit === undefined) {
      continue;
    } else if (!isLocal && KEPT_BY_MERGING_CLIENTS.includes(key) && found.client?.mergesLayers) {
      conflicts.push(
        `"${key}" was added, which ${found.client.label} does not take for a remote server. It is left out`,
      );
    } else if (BY_NAME.includes(key) && isObject(edit)) {
      const earlier = isObject(before[key]) ? before[key] : {};
      for (const [name, value] of Object.entries(edit)) {
        const ofLarder = VARIABLES.includes(key) ? inLarder?.env?.[name] : undefined;
        if (!isDeepStrictEqual(earlier[name] ?? ofLarder ?? value, value))
          conflicts.push(
            `${name} has another value in ${earlier[name] === undefined ? 'Larder' : 'the original entry'}. The one in this file now is kept`,
          );
      }
      reach[key] = { ...earlier, ...edit };
    } else {
      if (key in before && !isDeepStrictEqual(before[key], edit))
        conflicts.push(
          `"${key}" has another value in the original entry. The one in this file now is kept`,
        );
      reach[key] = edit;
    }
  }
  return { reach, keeps, conflicts };
}

/** A key's value without the variables that Larder put there for its bridge. Undefined if nothing else is in it. */
function withoutLarders(key: string, value: unknown, before: JsonObject): unknown {
  const written = textsIn(before).join('\n');
  if (key === 'env_vars' && Array.isArray(value) && before.command === undefined) {
    const added = value.filter((name) => !written.includes(String(name)));
    return added.length > 0 ? added : undefined;
  }
  if (!VARIABLES.includes(key) || !isObject(value)) return value;
  const isLarders = ([name, text]: [string, unknown]) =>
    valueAt(before, [key])?.[name] !== text &&
    (['ELECTRON_RUN_AS_NODE', WORKSPACE_VARIABLE].includes(name) ||
      (typeof text === 'string' &&
        (variableIn(text) === name || text === `$${name}`) &&
        written.includes(name)));
  const members = Object.entries(value);
  const users = members.filter((member) => !isLarders(member));
  return users.length > 0 || members.length === 0 ? Object.fromEntries(users) : undefined;
}

/** A program that was put around the bridge, such as `nice` or `op run`, may not suit the server's own command. */
function addedProgram(present: JsonObject): string[] {
  const words = textsIn([present.command, present.args]);
  // On Windows the launcher is a script, so Node comes before it.
  const isWrapped = words.some(
    (word, at) =>
      (at > 0 && word.endsWith('/bin/larder')) ||
      (at > 1 && /[/\\]bin[/\\]larder\.mjs$/.test(word)),
  );
  return isWrapped
    ? [
        'the bridge’s command was changed. The change is left out, and stays in the copy of this file',
      ]
    : [];
}

/** Arguments that were added to the bridge's never reached the server, so there is no telling where they belong. */
function addedArguments(present: JsonObject): string[] {
  const words = argumentsOf(present);
  const own = words.slice(words.indexOf('bridge') + 1).filter((word) => word !== '--');
  // The server's name, and --home and --client with their values.
  return own.length > 5
    ? ['arguments were added to the bridge’s. They are left out, and stay in the copy of this file']
    : [];
}
