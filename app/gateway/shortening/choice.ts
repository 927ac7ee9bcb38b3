import { statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import type { Config } from '../../config/schema.ts';
import { shortenCap, type ShortenOverride } from '../../config/shorten.ts';
import { expandTilde } from '../../home/folder.ts';
import type { Backend } from '../../protocol/backend.ts';
import type { Grant } from '../../protocol/caller.ts';
import type { Catalog } from '../../protocol/catalog.ts';
import { appPageOf } from '../../protocol/tool.ts';
import { memoize } from '../../runtime/memoize.ts';
import { PAGE_TOOL } from '../../shorten/notes.ts';
import type { Terms } from '../../shorten/shorten.ts';
import { argumentsOf, fieldsNamedIn, whatCallReturns } from '../../shorten/terms.ts';
import { isAllowedBy } from '../../text/patterns.ts';
import type { Route } from '../call.ts';
import type { Operation } from '../catalog/operation.ts';
import type { Operations } from '../catalog/operations.ts';

export interface ChoiceParts {
  config: () => Config;
  operations: Operations;
  /** Whether the file of the client that has this token keeps a tool of this server from its model. */
  clientHides: (token: string, server: string, tool: string) => boolean;
}

const argumentsIn = memoize(({ tools }: Catalog) => argumentsOf(tools));

/** Whether any setting turns shortening on, for any server or token. */
export function shortensAnywhere({ shorten, rules, mcpServers, clients }: Config): boolean {
  const owners = [...rules, ...Object.values(mcpServers), ...Object.values(clients)];
  return [{ shorten }, ...owners].some(
    ({ shorten: own }) => own === true || (typeof own === 'object' && own.enabled),
  );
}

/** Reads from the settings which results are shortened, and how far. */
export class Choice {
  readonly #parts: ChoiceParts;

  constructor(parts: ChoiceParts) {
    this.#parts = parts;
  }

  /** Whether the call's result is one that shortening is for, whatever the settings say. */
  appliesTo({ call, backend, operation, fields }: Route): boolean {
    return (
      call.request.method === 'tools/call' &&
      // A loader stores the result as a value, so it needs all of it.
      !call.isLoader &&
      !call.wantsWhole &&
      !backend.builtIn &&
      !(fields.maxTokens ?? fields.compact) &&
      appPageOf(operation.tool) === undefined
    );
  }

  /** The cap for the call's result (0 for none), or undefined if shortening is off for it. */
  capOf({ call, fields }: Route): number | undefined {
    return this.#cap(call.server, call.caller?.grant, fields.shorten);
  }

  /** Whether turning on the general setting would shorten the call's result. Gives the cap that it would have. */
  capIfEnabled({ call, fields }: Route): number | undefined {
    return this.#cap(call.server, call.caller?.grant, fields.shorten, true);
  }

  /** Whether some calls of the tool may be shortened for this token. */
  mayShorten({ server, tool, plan }: Operation, grant: Grant): boolean {
    const rules = plan.sources.map(({ rule }) => rule);
    const isLeftToRule = rules.some(
      ({ when, compact, maxTokens }) => !when && (maxTokens ?? compact),
    );
    if (!plan.tool || isLeftToRule || appPageOf(tool) !== undefined) return false;
    for (const { when, shorten } of rules.filter((rule) => rule.shorten !== undefined)) {
      const isOn = this.#cap(server, grant, shorten) !== undefined;
      if (isOn || !when) return isOn;
    }
    return this.isOnFor(server, grant);
  }

  /** Without a server, whether the general setting or the token's own is on. */
  isOnFor(server: string | undefined, grant: Grant): boolean {
    return this.#cap(server, grant, undefined) !== undefined;
  }

  /** Whether this token's model can call `read_result_page`. If not, nothing may be left out of its results. */
  canAskForMore(server: string | undefined, grant: Grant | undefined): boolean {
    const { config, operations, clientHides } = this.#parts;
    // The server's own tool of that name would get the call.
    if (server !== undefined && operations.listed(server, PAGE_TOOL)) return false;
    if (grant?.name === undefined) return true;
    const { tools } = config().clients[grant.name] ?? {};
    return (
      (!tools || isAllowedBy(tools, PAGE_TOOL)) &&
      !(server !== undefined && clientHides(grant.name, server, PAGE_TOOL))
    );
  }

  /** What the call says about its result. */
  termsOf({ call, channel, backend, fields }: Route): Pick<Terms, 'holds' | 'kept'> {
    const catalog = channel.catalog ?? backend.catalog;
    const isLocalFile = (text: string) => isFileOf(backend, text);
    return {
      holds: fields.sql ? 'rows' : whatCallReturns(call.tool, call.arguments, isLocalFile),
      kept: [...(catalog ? argumentsIn(catalog) : []), ...fieldsNamedIn(call.arguments)],
    };
  }

  #cap(
    server: string | undefined,
    grant: Grant | undefined,
    rule: ShortenOverride | undefined,
    assumesEnabled = false,
  ): number | undefined {
    const { shorten, mcpServers, clients } = this.#parts.config();
    return shortenCap(assumesEnabled ? { ...shorten, enabled: true } : shorten, {
      rule,
      server: server === undefined ? undefined : mcpServers[server]?.shorten,
      token: grant?.name === undefined ? undefined : clients[grant.name]?.shorten,
    });
  }
}

function isFileOf({ settings }: Backend, text: string): boolean {
  // A network path is not looked up, as that could block.
  const path = expandTilde(text);
  try {
    return (
      settings.command !== undefined &&
      isAbsolute(path) &&
      !/^[/\\]{2}/.test(path) &&
      statSync(path, { throwIfNoEntry: false })?.isFile() === true
    );
  } catch {
    return false;
  }
}
