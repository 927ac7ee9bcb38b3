import { randomUUID } from 'node:crypto';
import {
  CLIENT_CAPABILITIES_META_KEY,
  CLIENT_INFO_META_KEY,
  LOG_LEVEL_META_KEY,
  type Server,
} from '@modelcontextprotocol/server';
import type { ClientLocation } from '../../config/launch.ts';
import type { Grant, Caller } from '../../protocol/caller.ts';
import { isMoreVerbose } from '../../protocol/log-levels.ts';
import { BATCH_METHOD, MAY_ASK, type Era, type Request } from '../../protocol/messages.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import { cannotAnswer, QUESTIONS } from '../../upstream/connection/questions.ts';
import type { RequestContext, ClientChannel } from './request-context.ts';

const ROOTS_MS = 10_000;
const TASKS_EXTENSION = 'io.modelcontextprotocol/tasks';

/** What a client has asked for, and with which token. */
export interface Access {
  /** The server that the client connected to, as in `/mcp/SERVER`. Undefined for all servers. */
  only: string | undefined;
  grant: Grant;
}

export interface ClientOrigin extends Access {
  era: Era;
  /** False for a 2026-07-28 client over HTTP, each of whose requests is a session of its own. */
  persistent: boolean;
  location?: ClientLocation;
}

/** One client of the endpoint. */
export class ClientSession {
  readonly id = randomUUID();
  readonly origin: ClientOrigin;
  /** What a 2025-era client has set with `logging/setLevel`. */
  logLevel: string | undefined;
  /** Absent for a 2026-07-28 client's plain call over HTTP, which needs nothing of the SDK. */
  readonly server: Server | undefined;
  #roots: Promise<JsonObject[]> | undefined;

  constructor(origin: ClientOrigin, server?: Server) {
    this.server = server;
    this.origin = origin;
    server?.setNotificationHandler(
      'notifications/roots/list_changed',
      () => void (this.#roots = undefined),
    );
  }

  /** Sends a notification that belongs to no request. A failure is ignored, as it means that the client has gone. */
  tell(notification: Request): void {
    if (notification.method === 'notifications/message' && !takes(notification, this.#defaultLevel))
      return;
    this.server?.notification(notification).catch(() => {});
  }

  nameIn({ envelope }: RequestContext): string | undefined {
    const info = envelope?.[CLIENT_INFO_META_KEY];
    return isObject(info) && typeof info.name === 'string'
      ? info.name
      : this.server?.getClientVersion()?.name;
  }

  callerIn(context: RequestContext, channel: ClientChannel = context): Caller {
    const { era, persistent, location, grant } = this.origin;
    const envelope: JsonObject = context.envelope ?? {};
    const declared =
      era === 'modern'
        ? envelope[CLIENT_CAPABILITIES_META_KEY]
        : this.server?.getClientCapabilities();
    const capabilities = withoutTasks(isObject(declared) ? declared : {});
    const wantsLogs =
      era === 'modern' ? (envelope[LOG_LEVEL_META_KEY] as string | undefined) : this.logLevel;
    const logLevel = wantsLogs ?? this.#defaultLevel;
    const mayAsk = era === 'legacy' || [...MAY_ASK, BATCH_METHOD].includes(context.method);
    let roots: Promise<JsonObject[]> | undefined;
    return {
      id: this.id,
      era,
      grant,
      owner: persistent ? this.id : `named ${JSON.stringify([grant.name, this.nameIn(context)])}`,
      location,
      capabilities,
      logLevel,
      wantsLogs,
      roots: async () => {
        if (!capabilities.roots || !mayAsk) return undefined;
        // A 2026-07-28 client has no way to say that its roots have changed, so it is asked each time.
        return era === 'modern' ? (roots ??= listRoots(channel)) : this.#sessionRoots(channel);
      },
      async ask(question, signal) {
        const missing = missingFor(question, capabilities);
        if (missing) throw cannotAnswer(question.method, missing);
        return channel.ask(question, signal);
      },
      tell: (notification) => {
        if (
          notification.method === 'notifications/message' &&
          !takes(notification, this.logLevel ?? logLevel)
        )
          return;
        // Sending fails once the request has ended. For a 2025-era client, fall back to its session.
        channel.notify(notification).catch(() => era === 'legacy' && this.tell(notification));
      },
    };
  }

  /** A 2025-era client gets all log messages until it sets a level. A 2026-07-28 client gets none by default. */
  get #defaultLevel(): string | undefined {
    return this.origin.era === 'legacy' ? (this.logLevel ?? 'debug') : undefined;
  }

  #sessionRoots(channel: ClientChannel): Promise<JsonObject[]> {
    this.#roots ??= listRoots(channel, AbortSignal.timeout(ROOTS_MS)).catch((error: unknown) => {
      this.#roots = undefined;
      throw error;
    });
    return this.#roots;
  }
}

async function listRoots(channel: ClientChannel, signal?: AbortSignal): Promise<JsonObject[]> {
  const { roots } = await channel.ask({ method: 'roots/list', params: {} }, signal);
  return Array.isArray(roots) ? roots.filter(isObject) : [];
}

function takes({ params }: Request, level: string | undefined): boolean {
  return !isMoreVerbose(params.level, level);
}

function missingFor({ method, params }: Request, capabilities: JsonObject): string | undefined {
  const name = QUESTIONS[method] ?? method;
  const capability = capabilities[name];
  if (!isObject(capability)) return name;
  if (name === 'sampling' && params.tools !== undefined && !capability.tools)
    return 'sampling with tools';
  if (name !== 'elicitation') return undefined;
  if (params.mode === 'url') return capability.url ? undefined : 'elicitation by URL';
  return capability.url && !capability.form ? 'elicitation by form' : undefined;
}

/** Removes the tasks capability. Larder does not proxy tasks, so a server must not think that the client accepts them. */
function withoutTasks({ tasks: _tasks, ...capabilities }: JsonObject): JsonObject {
  if (!isObject(capabilities.extensions)) return capabilities;
  const { [TASKS_EXTENSION]: _extension, ...extensions } = capabilities.extensions;
  return { ...capabilities, extensions };
}
