import type { Settings } from '../../config/settings.ts';
import {
  advise,
  isIdArgument,
  isUndecided,
  withAdvice,
  type Advice,
} from '../../policy/advice/advise.ts';
import { recommend } from '../../policy/classifier/recommend.ts';
import { changesIn, review, withReview, type ReviewedTool } from '../../policy/review.ts';
import { valuesAt } from '../../policy/templates.ts';
import { memoize } from '../../runtime/memoize.ts';
import type { CallEvent } from '../../telemetry/event.ts';
import type { Observations } from '../../telemetry/statistics/observations.ts';
import { digestOf, type JsonObject } from '../../text/json.ts';
import type { Outcome } from '../call.ts';
import type { Operation } from '../catalog/operation.ts';
import type { Operations } from '../catalog/operations.ts';
import type { Probation } from '../reads/probation.ts';
import { whyNotCacheable } from '../reads/storable.ts';
import { digestOfReply } from '../report.ts';

const MAX_IDS = 20;

/** Observes the tools that count as writes only by default, and estimates what caching them would save. */
export class Advisor {
  readonly #operations: Operations;
  readonly #observations: Observations;
  readonly #settings: Settings;
  readonly #probation: Probation;
  readonly #reviews = new WeakMap<Operation, ReviewedTool[]>();
  /** The last advice for each server. The dashboard asks again after every call, and most calls do not change it. */
  readonly #latest = new Map<
    string,
    { operation: Operation | undefined; leftOut: string; advice: Advice }
  >();

  constructor(
    operations: Operations,
    observations: Observations,
    settings: Settings,
    probation: Probation,
  ) {
    this.#probation = probation;
    this.#operations = operations;
    this.#observations = observations;
    this.#settings = settings;
    settings.on('change', ({ mcpServers }) => {
      for (const server of observations.servers())
        if (!Object.hasOwn(mcpServers, server)) observations.forget(server);
    });
  }

  observe(event: CallEvent, { reply }: Outcome): void {
    const { server, tool, at } = event;
    if (
      event.status !== 'write' ||
      !this.#operations.ofServer(server).some(({ plan }) => isUndecided(plan))
    )
      return;
    const operation = this.#operations.listed(server, tool);
    const candidate = operation && isCandidate(operation);
    this.#latest.delete(server);
    this.#observations.add(server, {
      tool: tool.slice(0, 200),
      at,
      ms: Math.round(event.durationMs * 10) / 10,
      ids: idsIn(event.arguments),
      key: candidate ? short([tool, event.arguments]) : undefined,
      answer: candidate && !whyNotCacheable(reply) ? digestOfReply(reply).slice(0, 12) : undefined,
    });
  }

  adviceOn(server: string, leftOut: string[] = []): Advice {
    const operations = this.#operations.ofServer(server);
    const asked = { operation: operations[0], leftOut: JSON.stringify(leftOut) };
    const latest = this.#latest.get(server);
    if (latest && latest.operation === asked.operation && latest.leftOut === asked.leftOut)
      return latest.advice;
    const advice = advise(operations, this.#observations.of(server), leftOut);
    this.#latest.set(server, { ...asked, advice });
    return advice;
  }

  apply(server: string, advice: Advice): void {
    this.#settings.checkWritable();
    // The user has not chosen these TTLs, so they do not end probation.
    for (const { tool, ttl } of advice.reads) this.#probation.recordTuning(server, tool, ttl);
    this.#settings.editRules((rules) => withAdvice(rules, server, advice));
  }

  /** Proposes a kind for each of a server's tools from its definition alone, so it works before any call is made. */
  reviewOf(server: string): ReviewedTool[] {
    const operations = this.#operations.ofServer(server);
    // A server's operations are all rebuilt together, so the first can serve as the cache key for all of them.
    const [first] = operations;
    if (!first) return [];
    const reviewed = this.#reviews.get(first) ?? review(operations);
    this.#reviews.set(first, reviewed);
    return reviewed;
  }

  /** How many of a server's tools have a proposal that is waiting for the user. */
  proposalsFor(server: string): number {
    return changesIn(this.reviewOf(server)).length;
  }

  waitingReviews(): string[] {
    return Object.keys(this.#settings.config.mcpServers).filter(
      (name) => this.proposalsFor(name) > 0,
    );
  }

  applyReview(server: string, accepted?: string[]): void {
    const tools = this.reviewOf(server);
    if (changesIn(tools).length > 0)
      this.#settings.editRules((rules) => withReview(rules, server, tools, accepted));
  }
}

const isCandidate = memoize(
  ({ plan, tool }: Operation) => isUndecided(plan) && recommend(plan.tool ?? tool).kind === 'read',
);

function idsIn(args: JsonObject): Record<string, string[]> {
  const names = Object.keys(args).filter(isIdArgument);
  return Object.fromEntries(
    names.slice(0, MAX_IDS).flatMap((name) => {
      const values = valuesAt(args, name);
      return values && values.length <= MAX_IDS ? [[name, values.map(short)]] : [];
    }),
  );
}

function short(value: unknown): string {
  return digestOf(value).slice(0, 12);
}
