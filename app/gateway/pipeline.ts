import { EventEmitter } from 'node:events';
import type { Backends, Channel } from '../protocol/backend.ts';
import type { Caller } from '../protocol/caller.ts';
import { describeReason, type Reason } from '../protocol/reasons.ts';
import { newCallId, newTrace, traceOf, withParent } from '../protocol/trace.ts';
import type { Clock } from '../runtime/clock.ts';
import { messageOf } from '../runtime/errors.ts';
import type { CallEvent, RenewalEvent } from '../telemetry/event.ts';
import type { Call, Outcome, Read, Reply, Route } from './call.ts';
import { isMiss, type Reads } from './reads/reads.ts';
import { eventOf, type Timing } from './report.ts';
import { RpcFailure, serverFailure } from './results.ts';
import type { Admission, Attempt } from './routing/admission.ts';
import type { Router } from './routing/router.ts';
import type { Shaper } from './shaping/shaper.ts';
import type { WriteSender } from './writes.ts';

interface Dependencies {
  backends: Backends;
  admission: Admission;
  router: Router;
  reads: Reads;
  writes: WriteSender;
  shaper: Shaper;
  clock: Clock;
}

/** The path of every call, whichever transport and protocol era it came by. Start reading at `call`. */
export class Pipeline extends EventEmitter<{
  call: [CallEvent, Call, Outcome];
  /** A listener to `call` has thrown. The call itself is not affected. */
  reportFailed: [unknown];
}> {
  /** The calls that have begun and not ended, by id. */
  readonly open = new Map<string, { call: Call; at: number }>();
  /** Spans are exported, so each call takes a place in its caller's trace, or begins one. */
  tracing = false;
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    super();
    this.#deps = deps;
  }

  get underWay(): number {
    return this.open.size;
  }

  /** Answers a call, and reports it as one event. */
  async call(given: Call): Promise<Outcome> {
    const { clock, shaper } = this.#deps;
    const { call, id, trace } = this.#traced(shaper.adaptCall(given));
    const at = clock.now();
    const started = clock.steady();
    this.open.set(id, { call, at });
    const outcome = await this.#answer(call).finally(() => this.open.delete(id));
    this.#report(call, outcome, { id, trace, at, durationMs: clock.steady() - started });
    return outcome;
  }

  async #answer(call: Call): Promise<Outcome> {
    const { admission, router, shaper } = this.#deps;

    // Admit: may this token make this call now?
    const attempt = attemptOf(call);
    const rejection = admission.admit(attempt);
    if (rejection) return refused(rejection);

    // Route: is it a read, a write or a pass? This starts the server, unless the cache can answer.
    const teamRejection = admission.admitInTeam(attempt);
    const route = await router.resolve(call, { start: 'unless-cached', teamRejection });
    if ('reply' in route)
      return route.kind === 'refused' ? refused(route.reply) : unreachable(route.reply);

    // Run the call, and then transform its result, such as by redacting it.
    using transforms = shaper.prepare(route);
    const outcome = await transforms.apply(await this.#run(route));
    // The server's rate, a check of a query's cost or a built-in tool may have refused it on the way.
    return outcome.reply.refused ? refused(outcome.reply) : { ...outcome, route };
  }

  async #run(route: Route): Promise<Outcome> {
    const { reads, writes } = this.#deps;
    const { call, startFailure } = route;
    if (call.mode === 'bypass') reads.discardPrefetched(call);
    if (startFailure) return this.#withoutServer(route, startFailure);
    if (route.kind === 'read') return { ...(await this.#read(route)), read: route };

    const reply = route.kind === 'write' ? await writes.send(route) : await route.send(call);
    // A built-in tool says for itself how the call went, as when `retrieve_data` finds its key.
    return { ...(reply.cacheStatus ?? { status: route.kind, reason: route.reason }), reply };
  }

  /** A hit is served from the cache. A miss is fetched, and stored if it may be. */
  async #read(read: Read): Promise<Outcome> {
    const { reads } = this.#deps;
    const found = reads.lookUp(read);
    // No `await` may come between a miss and its fetch, or an answer stored meanwhile is fetched again.
    if (isMiss(found)) return reads.fetch(read, found);
    return (await reads.serve(read, found)) ?? reads.fetch(read, { code: 'damaged' });
  }

  /** The server would not start. A read may still get an expired entry, if `staleIfError` allows it. */
  #withoutServer(route: Route, failure: Reply): Outcome {
    const mayBeStale = route.kind === 'read' && route.call.mode !== 'refresh';
    return (mayBeStale && this.#deps.reads.staleOnError(failure, route)) || unreachable(failure);
  }

  /** Gives the call an id and, while spans are exported, makes its span the parent of the server's. */
  #traced(given: Call): { call: Call } & Pick<Timing, 'id' | 'trace'> {
    const id = given.id ?? newCallId();
    if (!this.tracing) return { call: given, id, trace: traceOf(given.request) };
    const trace = traceOf(given.request) ?? newTrace();
    return { call: { ...given, request: withParent(given.request, trace, id) }, id, trace };
  }

  #report(call: Call, outcome: Outcome, timing: Timing): void {
    const emit = () => {
      try {
        const { credentials } = this.#deps.backends.get(call.server) ?? {};
        this.emit('call', eventOf(call, outcome, timing, credentials), call, outcome);
      } catch (error) {
        this.emit('reportFailed', error);
      }
    };
    // A client's answer is sent first, which makes a hit through the bridge about a tenth quicker.
    // The next tick still comes before any other request is read.
    if (call.forClient) process.nextTick(emit);
    else emit();
  }

  /**
   * Admits a request that is no call and is never cached, such as a completion or a subscription,
   * and returns the channel to send it on. Rejects with the error for the client.
   */
  async channelFor(
    request: Pick<Attempt, 'grant'> & { server: string; tool: string },
    caller: Caller | undefined,
  ): Promise<Channel | undefined> {
    const { admission, backends } = this.#deps;
    const rejection = admission.admit({ ...request, isCall: false });
    if (rejection) throw new RpcFailure(rejection.error.code, rejection.error.message);
    return backends
      .get(request.server)
      ?.channelFor(caller)
      .catch((error: unknown) => {
        throw serverFailure(request.server, messageOf(error));
      });
  }

  /** Fetches the entry of an earlier call again, with no caller waiting. Returns the reason if that failed or was not possible. */
  async renew(
    earlier: Call,
    cause: RenewalEvent['cause'],
    channel?: Channel,
  ): Promise<Reason | undefined> {
    const call = { ...earlier, signal: undefined, onProgress: undefined };
    const route = await this.#deps.router.resolve(call, { start: 'always', channel });
    if ('reply' in route) return { code: route.kind };
    if (route.startFailure) return { code: 'unreachable' };
    return route.kind === 'read' ? this.#deps.reads.renew(route, cause) : route.reason;
  }

  /** Renews an entry because a client has asked for that. Returns why it did not, if it did not. */
  async preheat(call: Call): Promise<string | undefined> {
    const { admission, shaper } = this.#deps;
    const attempt = attemptOf(call);
    const rejection = admission.admit(attempt) ?? (await admission.admitInTeam(attempt));
    if (rejection) return rejection.error.message;
    const reason = await this.renew(shaper.adaptCall(call), 'preheat');
    return reason && describeReason(reason);
  }

  /**
   * Sends a call that nobody has made yet, if its caller could make it now, it is a cached read, and
   * its server has room. Resolves to undefined if nothing was sent.
   */
  async prefetch(call: Call, channel: Channel): Promise<Reply | undefined> {
    const { admission, router, reads } = this.#deps;
    if (!channel.hasSpareCapacity || admission.rejectionOf(attemptOf(call))) return undefined;
    const route = await router.resolve(call, { start: 'never', channel });
    if (route.kind !== 'read' || !channel.hasSpareCapacity) return undefined;
    return reads.prefetch(route);
  }
}

function attemptOf({ caller, server, tool }: Call): Attempt {
  return { grant: caller?.grant, server, tool, isCall: true };
}

function refused(reply: Reply): Outcome {
  return { status: 'pass', reply, reason: { code: 'refused', detail: reply.refused } };
}

function unreachable(reply: Reply): Outcome {
  return { status: 'pass', reply, reason: { code: 'unreachable' } };
}
