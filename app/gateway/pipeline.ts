import { EventEmitter } from 'node:events';
import type { Backend, Channel, Backends } from '../protocol/backend.ts';
import { NoAnswer } from '../protocol/messages.ts';
import type { Reason } from '../protocol/reasons.ts';
import { newCallId, newTrace, traceOf, withParent } from '../protocol/trace.ts';
import type { Clock } from '../runtime/clock.ts';
import { messageOf } from '../runtime/errors.ts';
import type { CallEvent, RenewalEvent } from '../telemetry/event.ts';
import type { Call, Reply, Outcome } from './call.ts';
import type { Reads } from './reads/reads.ts';
import { eventOf } from './report.ts';
import type { Admission } from './routing/admission.ts';
import type { Route, Router } from './routing/router.ts';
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

/** A try to start the instance of a server that a call is for. */
interface Start {
  backend: Backend;
  instanceKey: string;
  failure?: Reply;
}

/**
 * The path of every call, whichever transport and protocol era it came by:
 * admit, decide, look up, fetch or write, reply, report.
 */
export class Pipeline extends EventEmitter<{
  call: [CallEvent, Call, Outcome];
  /** A listener to `call` has thrown. The call itself is not affected. */
  reportFailed: [unknown];
}> {
  /** How many calls have begun and not ended. */
  underWay = 0;
  /** Spans are exported, so each call takes a place in its caller's trace, or begins one. */
  tracing = false;
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    super();
    this.#deps = deps;
  }

  async call(given: Call): Promise<Outcome> {
    const { backends, admission, router, shaper, clock } = this.#deps;
    const id = newCallId();
    const trace = traceOf(given.request) ?? (this.tracing ? newTrace() : undefined);
    const call =
      trace && this.tracing ? { ...given, request: withParent(given.request, trace, id) } : given;
    const timing = { id, trace, at: clock.now(), durationMs: -clock.steady() };
    let outcome: Outcome | undefined;
    this.underWay++;
    try {
      // 1. Admit. A rate that the team shares is checked in Redis while the call is being decided.
      const admitted = admission.admit(call);
      const sharedRateCheck = admitted instanceof Promise ? admitted : undefined;
      if (admitted && !(admitted instanceof Promise)) outcome = refused(admitted);

      // The loop goes round again when the server had to be started, or its rules changed meanwhile.
      for (let start: Start | undefined; !outcome;) {
        const backend = backends.get(call.server);
        const channel = await backend?.channelFor(call.caller).catch(failureOf);
        if (!backend || !channel || 'failure' in channel) {
          outcome = unreachable(channel && 'failure' in channel ? channel : failureOf(GONE));
          break;
        }
        const tried = start?.backend === backend && start.instanceKey === channel.instanceKey;
        const maySend = tried || channel.isReady;
        if (maySend || mayHitWhileStopped(backend, channel, call)) {
          // 2. Decide: read, write or pass, and for a read its key and the state of its files.
          const route = await router.route(backend, channel, call);
          const refusal = sharedRateCheck && (await sharedRateCheck);
          if (
            !refusal &&
            (backends.get(call.server) !== backend || !router.isCurrent(backend, call, route))
          )
            continue;
          if (call.mode === 'bypass') this.#deps.reads.bypassed(call);
          const failure = tried ? start?.failure : undefined;
          const answer = () => this.#answer(backend, call, route, maySend, failure);
          // 5. Reply, redacted or shortened where a rule asks for that.
          outcome = refusal ? refused(refusal) : await shaper.around(call, route, answer);
          if (outcome) outcome.channel = channel;
        }
        if (!outcome) {
          const failure = (await channel.ready().catch(failureOf)) ?? undefined;
          start = { backend, instanceKey: channel.instanceKey, failure };
        }
      }
    } finally {
      this.underWay--;
    }

    // 6. Report. A client's answer is sent first; the next tick still comes before any other request.
    const { reply } = outcome;
    const final = reply.refused ? refused(reply) : outcome;
    timing.durationMs += clock.steady();
    const report = () => {
      try {
        const { credentials } = backends.get(call.server) ?? {};
        this.emit('call', eventOf(call, final, timing, credentials), call, final);
      } catch (error) {
        this.emit('reportFailed', error);
      }
    };
    if (call.forClient) process.nextTick(report);
    else report();
    return final;
  }

  /** Returns undefined when the cache cannot answer and the server has yet to be started. */
  async #answer(
    backend: Backend,
    call: Call,
    route: Route,
    maySend: boolean,
    failure: Reply | undefined,
  ): Promise<Outcome | undefined> {
    const { reads, writes } = this.#deps;
    if (failure) {
      const usable = route.kind === 'read' && call.mode !== 'refresh';
      return (usable && reads.staleOnError(failure, route)) || unreachable(failure);
    }
    if (route.kind === 'read') {
      // 3. Look up. Nothing may come between a miss and its fetch, or two could start at once.
      const found = reads.lookUp(route);
      const cached = found instanceof Promise ? await found : found;
      // 4. Fetch.
      const outcome = 'status' in cached ? cached : maySend && (await reads.fetch(route, cached));
      return outcome ? Object.assign(outcome, { read: route }) : undefined;
    }
    if (!maySend) return undefined;
    // 4. Write, or pass.
    const reply = await (route.kind === 'write'
      ? writes.send(backend, call, route)
      : route.send(call));
    return { ...(reply.cacheStatus ?? { status: route.kind, reason: route.reason }), reply };
  }

  /** Fetches the entry of an earlier call again, if that is still a cached read. Returns the reason if it did not. */
  async renew(
    earlier: Call,
    channel: Channel,
    cause: RenewalEvent['cause'],
  ): Promise<Reason | undefined> {
    const { backends, router, reads } = this.#deps;
    const call = { ...earlier, signal: undefined, onProgress: undefined };
    const backend = backends.get(call.server);
    if (!backend || (await channel.ready().catch(failureOf))) return { code: 'unreachable' };
    const route = await router.route(backend, channel, call);
    if (route.kind !== 'read') return route.reason;
    return backends.get(call.server) === backend && router.isCurrent(backend, call, route)
      ? reads.renew(route, cause)
      : { code: 'rule-changed' };
  }

  /**
   * Sends a call that nobody has made yet, if its caller could make it now, it is a cached read, and
   * its server has room. Resolves to undefined if nothing was sent.
   */
  async prefetch(call: Call, channel: Channel): Promise<Reply | undefined> {
    const { backends, admission, router, reads } = this.#deps;
    const backend = backends.get(call.server);
    if (!backend || !channel.hasSpareCapacity || !admission.wouldAdmit(call)) return undefined;
    const route = await router.route(backend, channel, call);
    const isCurrent =
      backends.get(call.server) === backend && router.isCurrent(backend, call, route);
    return isCurrent && route.kind === 'read' && channel.hasSpareCapacity
      ? reads.prefetch(route)
      : undefined;
  }

  /** Returns why the call would count as a write, if it would. Nothing is sent. */
  async whyWrite(call: Call): Promise<Reason | undefined> {
    const backend = this.#deps.backends.get(call.server);
    if (!backend) return undefined;
    if (!backend.catalog)
      await backend.loadCatalog(call.caller?.era ?? 'legacy', call.caller?.location);
    return this.#deps.router.whyWrite(backend, call);
  }
}

const GONE = 'It is disabled or was removed';

/** A tool's entry is decided by the saved catalog. Resources and prompts need the server's notifications. */
function mayHitWhileStopped(backend: Backend, channel: Channel, { request }: Call): boolean {
  return !channel.connected && backend.catalog !== undefined && request.method === 'tools/call';
}

function failureOf(error: unknown): { failure: NoAnswer } {
  return { failure: new NoAnswer(messageOf(error)) };
}

function refused(reply: Reply): Outcome {
  return { status: 'pass', reply, reason: { code: 'refused', detail: reply.refused } };
}

function unreachable(reply: Reply): Outcome {
  return { status: 'pass', reply, reason: { code: 'unreachable' } };
}
