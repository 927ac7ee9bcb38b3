import type { Cache } from '../cache/cache.ts';
import { Proofs } from '../cache/proof.ts';
import { decide, resolve, type Decision, type ReadDecision } from '../policy/decide.ts';
import { breachOf } from '../policy/sql/guards.ts';
import type { Reason } from '../reasons.ts';
import type { Backend } from '../upstream/backend.ts';
import { ask, type Call, type Send } from './call.ts';
import { dependenciesOf } from './dependencies.ts';
import { slotOf, type Operation, type Operations } from './operations.ts';
import type { Probes } from './probes.ts';
import type { Read } from './reads.ts';
import { guardedSend, refusal } from './sql-guards.ts';
import type { SqlParser } from './sql-parser.ts';

export type Route = (Exclude<Decision, ReadDecision> | ({ kind: 'read' } & Read)) & {
  operation: Operation;
  send: Send;
};

interface Parts {
  operations: Operations;
  cache: Cache;
  probes: Probes;
  sql: SqlParser;
  isPaused(): boolean;
}

/** Finds out all that takes time to know about a call: its SQL, its server's probe, its files. */
export class Router {
  readonly #parts: Parts;
  readonly #proofs = new Proofs();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async route(backend: Backend, call: Call): Promise<Route> {
    const operation = this.#parts.operations.of(backend, call);
    const fields = resolve(operation.plan, call.arguments);
    const statement = await this.#parts.sql.statementIn(call.arguments, fields);
    const breach = statement && breachOf(fields.guards ?? {}, statement);
    if (breach) {
      return {
        kind: 'pass',
        reason: { code: 'refused' },
        operation,
        send: async () => refusal(breach),
      };
    }
    const send: Send = statement
      ? guardedSend(backend, call, fields, statement)
      : (options) => ask(backend, call.request, options);

    const decision = decide(operation.plan, fields, call.arguments, statement);
    if (decision.kind !== 'read') return { ...decision, operation, send };
    const reason = this.#whyPass(call);
    if (reason) return { kind: 'pass', reason, operation, send };

    const slot = slotOf(operation, call.arguments, decision);
    const { uri } = call.request.params;
    const watch =
      operation.plan.hinted && typeof uri === 'string' ? () => backend.watch(uri) : undefined;
    const read = { call, send, slot, fields, watch };
    return { kind: 'read', operation, ...read, ...(await this.#evidence(backend, read, decision)) };
  }

  /** Whether the rules are still those that the route was found under. */
  holds(backend: Backend, call: Call, route: Route): boolean {
    return this.#parts.operations.of(backend, call).policy === route.operation.policy;
  }

  #whyPass({ mode, request }: Call): Reason | undefined {
    if (this.#parts.isPaused()) return { code: 'paused' };
    if (mode === 'bypass') return { code: 'bypass' };
    // A call that carries the client's answers to a server's questions is that client's alone.
    const { inputResponses, requestState } = request.params;
    return (inputResponses ?? requestState) === undefined ? undefined : { code: 'interactive' };
  }

  /** Taken before the fetch, so that a change during the fetch shows as a change. */
  async #evidence(
    backend: Backend,
    { slot }: Read,
    decision: ReadDecision,
  ): Promise<Pick<Read, 'proof' | 'doubt'>> {
    const { probe } = backend.settings;
    const doubt = probe && (await this.#parts.probes.check(backend, probe));
    const paths = dependenciesOf(decision, backend.folders);
    if (paths.length === 0) return { doubt };
    const held = this.#parts.cache.find(slot);
    const proof = await this.#proofs.take(paths, 'code' in held ? undefined : held.proof);
    return { proof, doubt: proof ? doubt : { code: 'file-unsettled' } };
  }
}
