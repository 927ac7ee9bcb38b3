import { LRUCache } from 'lru-cache';
import type { Config } from '../../config/schema.ts';
import { textsWithAddresses } from '../../policy/prefetch/addresses.ts';
import { countRead, PREFETCH_LIFETIME_MS, refund, spend } from '../../policy/prefetch/budget.ts';
import { keyOfCall, stepNameOf, type ObservedCall } from '../../policy/prefetch/conversation.ts';
import { Disclosures } from '../../policy/prefetch/disclosures.ts';
import { prefetchable } from '../../policy/prefetch/eligibility.ts';
import { Learner, type Prediction, type LearnerContext } from '../../policy/prefetch/learner.ts';
import {
  isSwitchedOff,
  latencyOf,
  recordLatency,
  type Learned,
  type Model,
} from '../../policy/prefetch/model.ts';
import { lookupOf } from '../../policy/prefetch/seeds.ts';
import type { Backends, Channel } from '../../protocol/backend.ts';
import { extrasOf } from '../../protocol/request-meta.ts';
import type { CallWindow } from '../../runtime/call-window.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { Sensitive } from '../../secrets/sensitive.ts';
import type { CallEvent, PrefetchEvent } from '../../telemetry/event.ts';
import { isObject } from '../../text/json.ts';
import { type Call, type Outcome, type Reply } from '../call.ts';
import type { Operation } from '../catalog/operation.ts';
import type { Operations } from '../catalog/operations.ts';
import type { Pipeline } from '../pipeline.ts';
import { isPersonal } from '../reads/storable.ts';
import { errorIn, prefetchEventOf } from '../report.ts';
import { isHidden } from '../shaping/shaper.ts';
import { Backoff } from './backoff.ts';

const MAX_CONVERSATIONS = 8;
const MAX_UNDER_WAY = 10;
const MAX_RESULT_CHARACTERS = 1024 * 1024;
/** No pattern could make a call with more than this, and a conversation must not keep it in memory. */
const MAX_ARGUMENT_CHARACTERS = 12_000;
/**
 * The minimum probability for prefetching two steps ahead. It can be high, because a skipped read is considered again
 * when the client really makes the first call.
 */
const LEAST_CHANCE_AHEAD = 0.5;

export interface PrefetchDependencies {
  pipeline: Pipeline;
  backends: Backends;
  operations: Operations;
  sensitive: Pick<Sensitive, 'isIn'>;
  clock: Clock;
  config(): Config;
}

interface Shared extends PrefetchDependencies {
  windows: Record<Mode, CallWindow>;
  report(event: PrefetchEvent, reply: Reply): void;
}

/** While prefetching is off, the mode is `trial`: the same reads are chosen and scored, but none is sent. */
type Mode = 'real' | 'trial';

/** The real call that a prefetch follows, whose caller and channel it uses. */
interface Trigger {
  call: Call;
  channel: Channel;
  learner: Learner;
  disclosures: Disclosures;
  /** Stands in for the latency of a tool that has not been called yet. */
  latencyMs: number;
}

/** Learns from one server's calls, and fetches the reads that are likely to follow them. */
export class ServerPrefetcher {
  readonly model: Model;
  readonly backoff: Backoff;
  /** How many prefetches have begun and not ended. */
  underWay = 0;
  readonly #server: string;
  readonly #shared: Shared;
  readonly #learners = new LRUCache<string, Pick<Trigger, 'learner' | 'disclosures'>>({
    max: MAX_CONVERSATIONS,
  });
  readonly #seenValues = new LRUCache<string, string>({ max: 2000 });
  /** The reads that have been prefetched and not yet asked for. */
  readonly #issued = new LRUCache<string, { learned: Learned; mode: Mode; at: number }>({
    max: 300,
  });
  /** The tools that asked for client input during a prefetch. They are not prefetched again. */
  readonly #interactive = new WeakSet<Operation>();

  constructor(server: string, model: Model, shared: Shared) {
    this.#server = server;
    this.model = model;
    this.#shared = shared;
    this.backoff = new Backoff(shared.clock);
  }

  get isEnabled(): boolean {
    const { mcpServers, prefetch } = this.#shared.config();
    return mcpServers[this.#server]?.prefetch ?? prefetch.enabled;
  }

  /** Whether its service bills for each call, and the user has not taken it in. */
  get isBilled(): boolean {
    return this.#shared.operations.ofServer(this.#server).some(({ plan }) => plan.billed);
  }

  /** Whether any tool is slow enough to be worth prefetching. Until one is, results are not analysed. */
  get isSlow(): boolean {
    const { minLatencyMs } = this.#shared.config().prefetch;
    return this.model.latencies.some(([, ms]) => ms >= minLatencyMs);
  }

  /** Does the cheap bookkeeping for a finished call. Returns whether the costlier `observe` should follow. */
  count(
    { tool, status, durationMs, error, reason }: CallEvent,
    { read, fetchMs }: Outcome,
  ): boolean {
    this.backoff.afterRealCall(error);
    if (reason?.code === 'refused' || reason?.code === 'unreachable') return false;
    const latencyMs = status === 'hit' || status === 'merged' ? undefined : (fetchMs ?? durationMs);
    if (latencyMs !== undefined && error === undefined) recordLatency(this.model, tool, latencyMs);
    if (read && !this.isEnabled) this.model.trial.reads++;
    return this.isSlow;
  }

  /** `at` is when the call ended, by the steady clock. */
  observe(event: CallEvent, call: Call, outcome: Outcome, at: number): void {
    const { route, reply, json } = outcome;
    const channel = route?.channel;
    if (!channel) return;
    const kind = outcome.read ? 'read' : event.status === 'write' ? 'write' : 'pass';
    const isSmall = holdsAtMost(call.arguments, MAX_ARGUMENT_CHARACTERS);
    if (kind === 'read' && isSmall) this.#score(event, call, channel, at);
    if (kind === 'write') this.#issued.clear();
    // While prefetching is off, a hit is not worth the time: its result was read when it was fetched.
    if (event.status === 'hit' && !this.isEnabled) return;
    const isReadable =
      isSmall && event.error === undefined && (json?.length ?? 0) <= MAX_RESULT_CHARACTERS;
    const observed: ObservedCall = {
      tool: call.tool,
      arguments: isSmall ? call.arguments : {},
      kind,
      result: isReadable && 'result' in reply ? reply.result : undefined,
      at,
    };
    const { learner, disclosures } = this.#conversationOf(call);
    disclosures.note(
      stepNameOf(observed),
      isSmall ? [call.arguments, extrasOf(call.request) ?? {}] : [],
    );
    const trigger = {
      call,
      channel,
      learner,
      disclosures,
      latencyMs: outcome.fetchMs ?? event.durationMs,
    };
    for (const prediction of learner.observe(observed)) this.#consider(prediction, trigger, true);
  }

  /** Forgets the recent calls and outstanding prefetches, but keeps the learned model. */
  forgetConversations(): void {
    this.#learners.clear();
    this.#issued.clear();
  }

  #conversationOf({ caller }: Call): Pick<Trigger, 'learner' | 'disclosures'> {
    const owner = caller?.owner ?? '';
    const conversation = this.#learners.get(owner) ?? {
      learner: new Learner(
        this.model,
        this.#surroundings(caller?.grant.partition),
        this.#seenValues,
      ),
      disclosures: new Disclosures(),
    };
    this.#learners.set(owner, conversation);
    return conversation;
  }

  #surroundings(partition: string | undefined): LearnerContext {
    const { operations, backends, sensitive } = this.#shared;
    return {
      partition,
      lookups: () =>
        operations.ofServer(this.#server).flatMap(({ tool, plan }) => {
          const lookup = lookupOf(tool);
          return lookup && prefetchable(plan, { [lookup.argument]: '' }) ? lookup : [];
        }),
      mayKeep: (text) =>
        !sensitive.isIn(text) &&
        !backends.get(this.#server)?.credentials?.some((secret) => text.includes(secret)),
    };
  }

  #score(event: CallEvent, call: Call, channel: Channel, at: number): void {
    const key = issuedKey(call, channel, keyOfCall(call.tool, call.arguments));
    const issued = this.#issued.get(key);
    this.#issued.delete(key);
    const leadMs = at - event.durationMs - (issued?.at ?? 0);
    const wouldHit =
      event.status === 'miss' && event.error === undefined && leadMs < PREFETCH_LIFETIME_MS;
    const used = issued?.mode === 'trial' ? wouldHit : event.prefetched === true;
    countRead(this.model, used);
    if (!issued || !used) return;
    const savedMs =
      issued.mode === 'real' ? event.savedMs : Math.max(0, Math.min(event.durationMs, leadMs));
    for (const score of this.#scoresOf(issued.learned, issued.mode)) {
      score.used++;
      score.savedMs += savedMs;
    }
  }

  #scoresOf(learned: Learned, mode: Mode) {
    return mode === 'real' ? [learned.real] : [learned.trial, this.model.trial];
  }

  #consider(prediction: Prediction, trigger: Trigger, mayChain: boolean): void {
    const { operations, backends, windows, clock } = this.#shared;
    const { learned, chance } = prediction;
    const { minLatencyMs, callsPerMinute } = this.#shared.config().prefetch;
    const mode = this.isEnabled ? 'real' : 'trial';
    const key = issuedKey(trigger.call, trigger.channel, prediction.key);
    const isHeld =
      clock.steady() - (this.#issued.peek(key)?.at ?? -Infinity) < PREFETCH_LIFETIME_MS;
    const hasRoom = this.underWay < MAX_UNDER_WAY && trigger.channel.hasSpareCapacity;
    if (isHeld || !hasRoom || this.backoff.why || !spend(this.model, chance)) return;

    const operation = operations.listed(this.#server, learned.pattern.tool);
    const backend = backends.get(this.#server);
    const fields =
      operation &&
      backend &&
      !isHidden(backend, operation.tool.name) &&
      !this.#interactive.has(operation) &&
      (latencyOf(this.model, operation.tool.name) ?? trigger.latencyMs) >= minLatencyMs &&
      !isSwitchedOff(this.model, learned) &&
      trigger.disclosures.allows(
        operation.tool,
        learned.pattern,
        prediction.arguments,
        extrasOf(trigger.call.request),
      ) &&
      prefetchable(operation.plan, prediction.arguments);
    if (!fields || !windows[mode].take(callsPerMinute)) return refund(this.model);

    this.#issued.set(key, { learned, mode, at: clock.steady() });
    for (const score of this.#scoresOf(learned, mode)) score.fetched++;
    if (mode === 'trial') return;
    this.#send(prediction, trigger, operation, fields.price)
      .then((reply) => {
        if (reply) return mayChain && this.#chain(prediction, trigger, reply);
        refund(this.model);
        windows.real.giveBack();
        learned.real.fetched--;
        return this.#issued.delete(key);
      })
      .catch(() => this.forgetConversations());
  }

  /** Resolves to undefined if nothing was sent. */
  async #send(
    { key, arguments: args }: Prediction,
    { call: after, channel, learner }: Trigger,
    operation: Operation,
    price: number | undefined,
  ): Promise<Reply | undefined> {
    const { pipeline, backends, clock } = this.#shared;
    const { server, caller, client } = after;
    const tool = operation.tool.name;
    // The next call will probably carry the same `_meta`, which is part of its key.
    const params = { ...extrasOf(after.request), name: tool, arguments: args };
    const call = {
      server,
      tool,
      arguments: args,
      request: { method: 'tools/call', params },
      caller,
      client,
    };
    const [at, started, ahead] = [clock.now(), clock.steady(), this.underWay++];
    // Ignore a prefetch that fails in routing, as no client is waiting for it.
    const reply = await pipeline.prefetch(call, channel).catch(() => undefined);
    this.underWay--;
    if (!reply) return undefined;

    const durationMs = clock.steady() - started;
    const usualMs = latencyOf(this.model, tool);
    if (isPersonal(reply)) this.#interactive.add(operation);
    this.backoff.afterPrefetch(reply);
    if (errorIn(reply) !== undefined) learner.giveUp(key);
    else if (ahead === 0) recordLatency(this.model, tool, durationMs);
    if (usualMs && errorIn(reply) === undefined) this.backoff.timed(started, usualMs);
    const details = { at, durationMs, price, after: after.tool };
    this.#shared.report(
      prefetchEventOf(call, reply, details, backends.get(server)?.credentials),
      reply,
    );
    return reply;
  }

  /** Prefetches the reads predicted from a prefetched answer, unless the client has made that call meanwhile. */
  #chain(first: Prediction, trigger: Trigger, reply: Reply): void {
    const isWaiting = this.#issued.has(issuedKey(trigger.call, trigger.channel, first.key));
    if (!isWaiting || first.chance < LEAST_CHANCE_AHEAD) return;
    if (!('result' in reply) || errorIn(reply) !== undefined) return;
    const observed: ObservedCall = {
      tool: first.learned.pattern.tool,
      arguments: first.arguments,
      kind: 'read',
      result: reply.result,
      at: this.#shared.clock.steady(),
    };
    // Which origin a prefetched answer came from is not tracked, so no address is followed from it.
    const predictions = trigger.learner
      .lookAhead(observed)
      .filter(({ arguments: args }) =>
        textsWithAddresses(args).every(({ addresses }) => addresses.length === 0),
      );
    for (const next of predictions) {
      const chance = first.chance * next.chance;
      if (chance >= LEAST_CHANCE_AHEAD) this.#consider({ ...next, chance }, trigger, false);
    }
  }
}

function issuedKey({ caller }: Call, { keyScope }: Channel, key: string): string {
  return `${caller?.grant.partition ?? ''} ${keyScope ?? ''} ${key}`;
}

/** Whether a value's JSON is roughly this short. It stops early, and serializes nothing. */
function holdsAtMost(value: unknown, characters: number): boolean {
  let left = characters;
  function fits(own: unknown): boolean {
    left -= typeof own === 'string' ? own.length : 1;
    if (left < 0) return false;
    if (Array.isArray(own)) return own.every(fits);
    return (
      !isObject(own) || Object.entries(own).every(([name, inner]) => fits(name) && fits(inner))
    );
  }
  return fits(value);
}
