import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SUPPORTED_PROTOCOL_VERSIONS } from '@modelcontextprotocol/server';
import { OWNER, TokenGrant } from '../../access/grant.ts';
import { hashOfToken } from '../../access/tokens.ts';
import type { Settings } from '../../config/settings.ts';
import type { Definitions } from '../../gateway/catalog/definitions.ts';
import type { Directory } from '../../gateway/catalog/directory.ts';
import {
  digestOfFile,
  savedListName,
  savedListsFolder,
  type SavedList,
  type SavedRoute,
} from '../../home/saved-lists.ts';
import { readToken, tokenPath } from '../../home/token.ts';
import type { Backend, Backends } from '../../protocol/backend.ts';
import type { Grant } from '../../protocol/caller.ts';
import type { Era } from '../../protocol/messages.ts';
import { throttle, type Clock } from '../../runtime/clock.ts';
import { digestOf, isObject } from '../../text/json.ts';
import { serverInfoOfAll, serverInfoOfOne } from '../session/server-info.ts';

const SAVE_AFTER_MS = 1000;

interface Dependencies {
  settings: Settings;
  backends: Backends;
  directory: Directory;
  definitions: Definitions;
  clock: Clock;
}

/**
 * Saves the tool list to a file for each route and each token that a bridge may use, so that the bridge can answer
 * before the service is up. Some clients allow only a second for the tool list, and the service takes longer to start.
 */
export class ListSaver {
  readonly #deps: Dependencies;
  /** A digest of what each file holds. */
  readonly #saved = new Map<string, string>();
  #closed = false;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    const saveSoon = throttle(deps.clock, SAVE_AFTER_MS, () => this.#closed || this.#save());
    deps.backends.on('catalog', saveSoon);
    deps.definitions.on('change', saveSoon);
    deps.settings.on('change', saveSoon);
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
    const { settings, backends } = this.#deps;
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
        const eras = {
          legacy: this.#route(backend, grant, 'legacy'),
          modern: this.#route(backend, grant, 'modern'),
        };
        if (eras.legacy ?? eras.modern)
          lists.set(savedListName(tokenHash, backend?.name), { ...base, eras });
      }
    return lists;
  }

  /** Returns undefined when a server's tools are not known, or the SDK would have to rewrite them. */
  #route(only: Backend | undefined, grant: Grant, era: Era): SavedRoute | undefined {
    const { directory } = this.#deps;
    const tools = directory.knownTools(only, grant, era);
    const needsWrapping = tools?.some(
      ({ outputSchema }) => isObject(outputSchema) && outputSchema.type !== 'object',
    );
    if (!tools || (era === 'legacy' && needsWrapping)) return undefined;
    const [serverInfo, { capabilities = {}, instructions }] = only
      ? serverInfoOfOne(only.catalogFor(era))
      : serverInfoOfAll(directory.allowedTo(grant));
    return {
      serverInfo,
      capabilities,
      instructions: instructions || undefined,
      // The 2026-07-28 protocol has no `execution` member, which describes task support, in a tool's definition.
      tools: era === 'modern' ? tools.map((tool) => ({ ...tool, execution: undefined })) : tools,
    };
  }
}
