import { decide, type Decision } from '../../policy/decide.ts';
import type { Backend, Backends, Channel } from '../../protocol/backend.ts';
import { NoAnswer } from '../../protocol/messages.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { involvesTask } from '../../protocol/tasks.ts';
import { messageOf } from '../../runtime/errors.ts';
import { ask, type Call, type Read, type Reply, type Route, type Send } from '../call.ts';
import type { Definitions } from '../catalog/definitions.ts';
import type { Operations } from '../catalog/operations.ts';
import { guardedSend, refusal } from '../sql/guards.ts';
import type { SqlParser } from '../sql/parser.ts';
import type { SqlSessions } from '../sql/sessions.ts';
import { pathsWrittenBy } from './dependencies.ts';
import type { ReadLocator } from './read-locator.ts';
import { readOnlyRefusal } from './read-only.ts';

interface Dependencies {
  backends: Backends;
  operations: Operations;
  definitions: Definitions;
  sql: SqlParser;
  sqlSessions: SqlSessions;
  locator: ReadLocator;
  isPaused(): boolean;
  isCached(read: Read): boolean;
}

interface Options {
  /** When to start a server that is not running. */
  start: 'unless-cached' | 'always' | 'never';
  /** For a call of Larder's own: the channel of the client's call that it follows. */
  channel?: Channel;
  /** The team's verdict on the caller's rate. It is awaited late, so that it shares the read's round trip to Redis. */
  teamRejection?: Promise<Reply | undefined>;
}

/** A call that is not sent at all, with what its caller is told. */
export interface NoRoute {
  kind: 'refused' | 'unreachable';
  reply: Reply;
}

/** A try to start one instance of a server. */
interface Start {
  backend: Backend;
  instanceKey: string;
  failure?: Reply;
}

const UNKNOWN_METHOD = {
  reason: { code: 'write' },
  tags: undefined,
  relativePaths: [] as string[],
} as const;

/** Finds a call's route: its server's instance, its kind and, for a read, its place in the cache. */
export class Router {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Starts the server if that is needed, and then decides the call by the tools that it really lists. */
  resolve(call: Call, options: Options): Promise<Route | NoRoute> {
    return this.#resolve(call, options, undefined);
  }

  /** `started` keeps a server that will not start from being tried again and again. */
  async #resolve(
    call: Call,
    options: Options,
    started: Start | undefined,
  ): Promise<Route | NoRoute> {
    const backend = this.#deps.backends.get(call.server);
    if (!backend) return { kind: 'unreachable', reply: failureOf('It is disabled or was removed') };
    const channel = options.channel ?? (await backend.channelFor(call.caller).catch(failureOf));
    if ('failure' in channel) return { kind: 'unreachable', reply: channel };

    const wasTried = started?.backend === backend && started.instanceKey === channel.instanceKey;
    const route =
      channel.isReady || wasTried
        ? await this.#decide(backend, channel, call)
        : options.start === 'unless-cached' && (await this.#cachedRead(backend, channel, call));
    const rejection = await options.teamRejection;
    if (rejection) return { kind: 'refused', reply: rejection };

    if (!route) {
      if (options.start === 'never')
        return { kind: 'unreachable', reply: failureOf('It is not running') };
      // Starting may show that the call belongs to another instance, so all is looked up again.
      const failure = await channel.ready().then(() => undefined, failureOf);
      return this.#resolve(call, options, { backend, instanceKey: channel.instanceKey, failure });
    }
    if ('reply' in route) return route;
    // Deciding waits for files, probes and Redis, and the rules may have changed meanwhile.
    if (!route.isCurrent()) return this.#resolve(call, options, started);
    return wasTried ? { ...route, startFailure: started.failure } : route;
  }

  /** Returns why the call would count as a write, if it would. Nothing is sent. */
  async whyWrite(call: Call): Promise<Reason | undefined> {
    const { backends, operations, sql } = this.#deps;
    const backend = backends.get(call.server);
    if (!backend) return undefined;
    const client = call.caller ?? { era: 'legacy' };
    if (!backend.catalogFor(client)) await backend.loadCatalog(client);
    const { plan } = operations.of(backend, call, backend.catalogFor(client));
    const decision = await decide(plan, call.arguments, sql.statementIn);
    return decision.kind === 'write' ? decision.reason : undefined;
  }

  /**
   * The route of a call that the cache can answer while its server is stopped, decided by the saved
   * tool list. Resources and prompts never are: their entries rely on the server's notifications.
   */
  async #cachedRead(backend: Backend, channel: Channel, call: Call): Promise<Read | undefined> {
    if (channel.connected || !channel.catalog || call.request.method !== 'tools/call')
      return undefined;
    const route = await this.#decide(backend, channel, call);
    if (route.kind !== 'read' || !this.#deps.isCached(route)) return undefined;
    // It may be sent after all, such as to check the entry. By then its tool may be a write.
    const send: Send = async (options) => {
      const failure = await channel.ready().then(() => undefined, failureOf);
      if (failure) return failure;
      return route.isCurrent()
        ? route.send(options)
        : failureOf('Its tools have changed. Call it again');
    };
    return { ...route, send };
  }

  async #decide(backend: Backend, channel: Channel, call: Call): Promise<Route | NoRoute> {
    const { backends, operations, definitions, sql, sqlSessions, locator } = this.#deps;
    const operation = operations.of(backend, call, channel.catalog);
    const { keyScope } = channel;
    const decision = await decide(operation.plan, call.arguments, sql.statementIn);
    // A method that Larder does not know may do anything, whatever its name suggests.
    const isUnknown = call.tool === call.request.method && !operation.plan.hinted;
    const refused =
      readOnlyRefusal(call, operation, decision, isUnknown) ??
      definitions.refusalOf(backend.name, call.tool) ??
      (decision.violation && refusal(decision.violation));
    if (refused) return { kind: 'refused', reply: refused };

    const routed = {
      call,
      backend,
      channel,
      operation,
      fields: decision.fields,
      send: this.#senderOf(channel, call, decision),
      isCurrent: () =>
        backends.get(call.server) === backend &&
        operations.of(backend, call, channel.catalog).policy === operation.policy,
    };
    const pass = (reason: Reason): Route => ({ ...routed, kind: 'pass', reason });

    if (isUnknown || decision.kind !== 'read') {
      // SQL that is known to change nothing must not cost a session the entries that it shares with others.
      const isHarmless =
        decision.statement?.kind === 'pass' &&
        decision.fields.kind === 'read' &&
        !decision.statement.session;
      const send: Send = isHarmless
        ? routed.send
        : (options) => (channel.noteSideEffect?.(), routed.send(options));
      if (!isUnknown && decision.kind === 'pass')
        return { ...routed, send, kind: 'pass', reason: decision.reason };
      const { reason, tags, relativePaths } =
        !isUnknown && decision.kind === 'write' ? decision : UNKNOWN_METHOD;
      const paths = pathsWrittenBy(call.arguments, relativePaths, channel.machine);
      return { ...routed, send, kind: 'write', reason, tags, paths };
    }

    const skipsCache = this.#whySkipCache(call) ?? sqlSessions.whyUncacheable(call.server, channel);
    if (skipsCache) return pass(skipsCache);
    const isCurrent = () => channel.keyScope === keyScope && routed.isCurrent();
    const read = await locator.locate({ ...routed, isCurrent, kind: 'read' }, decision);
    if (!read) return pass({ code: 'unprovable' });
    // Another call may have begun a transaction, or run `SET`, while this one was being located.
    const altered = sqlSessions.whyUncacheable(call.server, channel);
    return altered ? pass(altered) : read;
  }

  #senderOf(channel: Channel, call: Call, { fields, statement }: Decision): Send {
    if (!statement || call.request.method !== 'tools/call')
      return (options) => ask(channel, call.request, options);
    const send = guardedSend(channel, call, fields, statement);
    return this.#deps.sqlSessions.track(call.server, channel, statement.session, send);
  }

  #whySkipCache({ mode, request }: Call): Reason | undefined {
    if (this.#deps.isPaused()) return { code: 'paused' };
    if (mode === 'bypass') return { code: 'bypass' };
    if (involvesTask(request)) return { code: 'interactive' };
    // A call that carries the client's answers to a server's questions is that client's alone.
    const { inputResponses, requestState } = request.params;
    return (inputResponses ?? requestState) === undefined ? undefined : { code: 'interactive' };
  }
}

function failureOf(cause: unknown): { failure: NoAnswer } {
  return { failure: new NoAnswer(messageOf(cause)) };
}
