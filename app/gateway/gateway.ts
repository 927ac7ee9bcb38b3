import { EventEmitter } from 'node:events';
import type { Cache } from '../cache/cache.ts';
import type { Clock } from '../clock.ts';
import { messageOf } from '../errors.ts';
import { decide, type Decision } from '../policy/decide.ts';
import type { CallEvent } from '../telemetry/event.ts';
import { NoAnswer, type Backend, type Backends } from '../upstream/backend.ts';
import { ask, type Call, type Outcome, type Reply } from './call.ts';
import { slotOf, type Operations } from './operations.ts';
import { Reads, type Read } from './reads.ts';
import { eventOf } from './report.ts';

type Route = Exclude<Decision, { kind: 'read' }> | ({ kind: 'read' } & Read);

interface Parts {
  backends: Backends;
  operations: Operations;
  cache: Cache;
  clock: Clock;
  isPaused(): boolean;
}

/** The path of one call. Every call ends as one `call` event. */
export class Gateway extends EventEmitter<{ call: [CallEvent] }> {
  /** How many calls have begun and not ended. */
  underWay = 0;
  readonly #parts: Parts;
  readonly #reads: Reads;

  constructor(parts: Parts) {
    super();
    this.#parts = parts;
    this.#reads = new Reads(parts.cache, parts.clock);
  }

  async call(call: Call): Promise<Outcome> {
    const { clock } = this.#parts;
    const at = clock.now();
    const started = clock.steady();
    this.underWay++;
    const outcome = await this.#handle(call).finally(() => this.underWay--);
    this.emit('call', eventOf(call, outcome, at, clock.steady() - started));
    return outcome;
  }

  async #handle(call: Call): Promise<Outcome> {
    const backend = this.#parts.backends.get(call.server);
    if (!backend) return unreachable('It is disabled or was removed');

    if (!backend.connected && backend.catalog) {
      const early = this.#route(backend, call);
      const cached = early.kind === 'read' && this.#reads.fromCache(early);
      if (cached && 'status' in cached) return cached;
    }
    // The decision must rest on the tools that the running server lists.
    const failure = await backend.ready().then(() => undefined, messageOf);
    if (this.#parts.backends.get(call.server) !== backend) return this.#handle(call);

    const route = this.#route(backend, call);
    if (failure !== undefined) return unreachable(failure);
    if (route.kind === 'read') return this.#reads.answer(route);
    const reply =
      route.kind === 'write'
        ? await this.#write(backend, call)
        : await ask(backend, call.request, call);
    return { status: route.kind, reply, reason: route.reason };
  }

  #route(backend: Backend, call: Call): Route {
    const operation = this.#parts.operations.of(backend, call.tool);
    const decision = decide(operation.plan, call.arguments);
    if (decision.kind !== 'read') return decision;
    if (this.#parts.isPaused()) return { kind: 'pass', reason: { code: 'paused' } };
    // A call that carries the client's answers to a server's questions is that client's alone.
    const { inputResponses, requestState } = call.request.params;
    if (inputResponses !== undefined || requestState !== undefined) {
      return { kind: 'pass', reason: { code: 'interactive' } };
    }
    return { ...decision, backend, call, slot: slotOf(operation, call.arguments) };
  }

  /** Whatever the server answers, the write may have changed something. */
  async #write(backend: Backend, call: Call): Promise<Reply> {
    const write = this.#parts.cache.invalidation.beginWrite({ server: call.server }, call.tool);
    let unsettled: Promise<void> | undefined;
    try {
      const reply = await ask(backend, call.request, call);
      unsettled = 'failure' in reply ? reply.failure.settled : undefined;
      return reply;
    } finally {
      if (unsettled) {
        write.lostTrack();
        void unsettled.then(() => write.end());
      } else {
        write.end();
      }
    }
  }
}

function unreachable(why: string): Outcome {
  return { status: 'pass', reply: { failure: new NoAnswer(why) }, reason: { code: 'unreachable' } };
}
