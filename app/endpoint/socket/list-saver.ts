import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SUPPORTED_PROTOCOL_VERSIONS } from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import { OWNER, TokenGrant } from '../../access/grant.ts';
import { hashOfToken } from '../../access/tokens.ts';
import type { Settings } from '../../config/settings.ts';
import type { Definitions } from '../../gateway/catalog/definitions.ts';
import type { Directory } from '../../gateway/catalog/directory.ts';
import {
  digestOfFile,
  readListFile,
  savedListName,
  savedListsFolder,
  type SavedList,
  type SavedRoute,
} from '../../home/saved-lists.ts';
import { readToken, tokenPath } from '../../home/token.ts';
import type { Backend, Backends } from '../../protocol/backend.ts';
import type { Client, Grant } from '../../protocol/caller.ts';
import { fallsBackToLegacy } from '../../protocol/greeting.ts';
import type { Era } from '../../protocol/messages.ts';
import { sessionKeyOf, type Greeting } from '../../protocol/session.ts';
import { throttle, type Clock } from '../../runtime/clock.ts';
import { digestOf, isObject } from '../../text/json.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import { serverInfoOfAll, serverInfoOfOne } from '../session/server-info.ts';
import type { BridgeOrigin } from './handshake.ts';

const SAVE_AFTER_MS = 1000;
/** How many kinds of session are saved for each route. */
const MAX_SESSIONS = 10;

interface Dependencies {
  settings: Settings;
  backends: Backends;
  upstreams: Upstreams;
  directory: Directory;
  definitions: Definitions;
  clock: Clock;
}

interface Seen {
  key: string;
  only: string | undefined;
  /** The name of its token. */
  token: string | undefined;
  client: Client & { greeting: Greeting };
}

/**
 * Saves the tool list to a file for each route and each token that a bridge may use, so that the bridge can answer
 * before the service is up. Some clients allow only a second for the tool list, and the service takes longer to start.
 */
export class ListSaver {
  readonly #deps: Dependencies;
  /** A digest of what each file holds. */
  readonly #saved = new Map<string, string>();
  /** The sessions that bridges have lately opened, by route and `sessionKeyOf`. */
  readonly #seen = new LRUCache<string, Seen>({ max: 100 });
  readonly #saveSoon: () => void;
  #closed = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    const saveSoon = throttle(deps.clock, SAVE_AFTER_MS, () => this.#closed || this.#save());
    this.#saveSoon = saveSoon;
    deps.backends.on('catalog', saveSoon);
    deps.definitions.on('change', saveSoon);
    deps.settings.on('change', saveSoon);
  }

  /** Has the lists of this kind of session saved, as a server that runs for each session may offer each its own. */
  remember({ only, grant, location }: BridgeOrigin, greeting: Greeting): void {
    if (!location) return;
    const key = sessionKeyOf(location, greeting);
    this.#seen.set(JSON.stringify([only, grant.name, key]), {
      key,
      only,
      token: grant.name,
      client: { era: greeting.era, location, greeting },
    });
    this.#saveSoon();
  }

  close(): void {
    this.#closed = true;
    this.#save();
  }

  #save(): void {
    const folder = savedListsFolder(this.#deps.settings.home);
    try {
      const lists = this.#lists();
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      for (const name of readdirSync(folder)) if (!lists.has(name)) rmSync(join(folder, name));
      for (const [name, list] of lists) {
        const json = JSON.stringify(list);
        if (this.#saved.get(name) === digestOf(json)) continue;
        this.#saved.delete(name);
        writeFileSync(join(folder, name), json, { mode: 0o600 });
        this.#saved.set(name, digestOf(json));
      }
    } catch {
      // The disk is full or config.json is gone. A bridge without a list waits for the service.
    }
  }

  #lists(): Map<string, SavedList> {
    const { settings, backends, upstreams, directory } = this.#deps;
    const { home, path, config } = settings;
    const base = {
      config: { path, digest: digestOfFile(path) },
      legacyVersions: SUPPORTED_PROTOCOL_VERSIONS,
    };
    const grants = new Map([[hashOfToken(readToken(home)), OWNER]]);
    for (const [name, limits] of Object.entries(config.clients))
      if (existsSync(tokenPath(home, name)))
        grants.set(limits.tokenHash, new TokenGrant(name, () => limits));
    const lists = new Map<string, SavedList>();
    for (const [tokenHash, grant] of grants)
      for (const backend of [
        undefined,
        ...backends.all().filter(({ name }) => grant.allowsServer(name)),
      ]) {
        const name = savedListName(tokenHash, backend?.name);
        const isPerSession = (backend ? [backend] : directory.allowedTo(grant)).some(
          (own) => upstreams.get(own.name)?.isPerSession,
        );
        const routeOf = (era: Era) =>
          isPerSession ? undefined : this.#route(backend, grant, { era });
        const eras = { legacy: routeOf('legacy'), modern: routeOf('modern') };
        const sessions = isPerSession ? this.#sessions(name, backend, grant) : {};
        if (eras.legacy ?? eras.modern ?? Object.keys(sessions).length > 0)
          lists.set(name, { ...base, eras, sessions });
      }
    return lists;
  }

  /** The latest kinds of session on a route: those seen in this run, and then those that its file has. */
  #sessions(
    file: string,
    only: Backend | undefined,
    grant: Grant,
  ): NonNullable<SavedList['sessions']> {
    const { upstreams, settings } = this.#deps;
    const seen = [...this.#seen.values()].filter(
      (own) => own.only === only?.name && own.token === grant.name,
    );
    const current = seen.flatMap(({ key, client }) => {
      const isDeclined =
        only &&
        client.era === 'modern' &&
        fallsBackToLegacy(client.greeting) &&
        upstreams.get(only.name)?.isLegacyFor(client);
      const route = isDeclined ? 'declined' : this.#route(only, grant, client);
      return route ? [[key, route] as const] : [];
    });
    const earlier = Object.entries(readListFile(settings.home, file)?.sessions ?? {}).filter(
      ([key]) => !seen.some((own) => own.key === key),
    );
    return Object.fromEntries([...current, ...earlier].slice(0, MAX_SESSIONS));
  }

  /** Returns undefined when a server's tools are not known, or the SDK would have to rewrite them. */
  #route(only: Backend | undefined, grant: Grant, client: Client): SavedRoute | undefined {
    const { directory } = this.#deps;
    const { era } = client;
    const tools = directory.knownTools(only, grant, client);
    const needsWrapping = tools?.some(
      ({ outputSchema }) => isObject(outputSchema) && outputSchema.type !== 'object',
    );
    if (!tools || (era === 'legacy' && needsWrapping)) return undefined;
    const [serverInfo, { capabilities = {}, instructions }] = only
      ? serverInfoOfOne(only, client)
      : serverInfoOfAll(directory.allowedTo(grant), client);
    return {
      serverInfo,
      capabilities,
      instructions: instructions || undefined,
      // The 2026-07-28 protocol has no `execution` member, which describes task support, in a tool's definition.
      tools: era === 'modern' ? tools.map((tool) => ({ ...tool, execution: undefined })) : tools,
    };
  }
}
