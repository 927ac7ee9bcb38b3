import type { Cache } from '../../cache/cache.ts';
import { canTag, tagsOfRead } from '../../cache/invalidation/path-tags.ts';
import { TEAM_STAMP, type Slot } from '../../cache/slot.ts';
import type { FileValidator } from '../../cache/validation/file-validator.ts';
import { decide, resolve, type Decision, type Resolved } from '../../policy/decide.ts';
import { breachOf, unguarded } from '../../policy/sql/guards.ts';
import type { Backend, Channel } from '../../protocol/backend.ts';
import type { Reason } from '../../protocol/reasons.ts';
import type { SharedCache } from '../../team/shared-cache.ts';
import type { Team } from '../../team/team.ts';
import { ask, type Call, type Read, type Send } from '../call.ts';
import type { Definitions } from '../catalog/definitions.ts';
import { slotOf, type Operation, type Operations } from '../catalog/operations.ts';
import { guardedSend, refusal } from '../sql/guards.ts';
import type { SqlParser } from '../sql/parser.ts';
import type { SqlSessions } from '../sql/sessions.ts';
import { dependenciesOf, pathsWrittenBy } from './dependencies.ts';
import type { Probes } from './probes.ts';
import { Watches } from './watches.ts';

export type Route = (
  | Extract<Decision, { kind: 'pass' }>
  | (Extract<Decision, { kind: 'write' }> & { paths: string[] })
  | ({ kind: 'read' } & Read)
) & {
  operation: Operation;
  fields: Resolved;
  send: Send;
};

interface Parts {
  fileValidator: FileValidator;
  operations: Operations;
  cache: Cache;
  probes: Probes;
  sql: SqlParser;
  sqlSessions: SqlSessions;
  definitions: Definitions;
  team: Team;
  sharedCache: SharedCache;
  isPaused(): boolean;
}

/** Finds out all that takes time to know about a call: its SQL, its server's probe, its files, the team's writes. */
export class Router {
  readonly #parts: Parts;
  readonly #watches = new Watches();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async route(backend: Backend, channel: Channel, call: Call): Promise<Route> {
    const { operations, sql, sqlSessions, definitions } = this.#parts;
    const operation = operations.of(backend, call);
    const fields = resolve(operation.plan, call.arguments);
    const statement =
      fields.sql === undefined ? undefined : await sql.statementIn(call.arguments, fields);
    const breach = statement ? breachOf(fields.guards ?? {}, statement) : unguarded(fields);
    const refused = definitions.refusalOf(backend.name, call.tool) ?? (breach && refusal(breach));
    if (refused)
      return {
        kind: 'pass',
        reason: { code: 'refused' },
        operation,
        fields,
        send: async () => refused,
      };
    const send: Send = statement
      ? sqlSessions.track(
          backend.name,
          channel,
          statement.session,
          guardedSend(channel, call, fields, statement),
        )
      : (options) => ask(channel, call.request, options);
    const pass = (reason: Reason): Route => ({ kind: 'pass', reason, operation, fields, send });

    const decision = decide(operation.plan, fields, call.arguments, statement);
    if (decision.kind === 'pass') return pass(decision.reason);
    if (decision.kind === 'write') {
      const paths = pathsWrittenBy(call.arguments, channel.machine);
      return { ...decision, operation, fields, send, paths };
    }
    const reason = this.#whyPass(call) ?? sqlSessions.whyUncacheable(backend.name, channel);
    if (reason) return pass(reason);

    const files = dependenciesOf(decision, channel.machine);
    if (!canTag(files.tagged)) return pass({ code: 'unprovable' });
    const tags = decision.tags.concat(tagsOfRead(files.tagged));
    const slot = slotOf(
      operation,
      call.arguments,
      decision.keyed,
      tags,
      channel.partition,
      call.caller?.grant.partition,
    );
    const read: Route & Read = {
      kind: 'read',
      call,
      operation,
      fields,
      send,
      slot,
      required: files.required,
    };
    const { uri } = call.request.params;
    if (operation.plan.hinted && typeof uri === 'string')
      read.watch = this.#watches.of(backend, channel, uri, fields.hinted);
    const { probe } = backend.settings;
    if (probe) read.unverifiable = await this.#parts.probes.check(backend, channel, probe);
    if (files.checked.length > 0) {
      const validators = this.#validatorsFor(slot, files.checked);
      read.validators = validators instanceof Promise ? await validators : validators;
      if (!read.validators) return pass({ code: 'unprovable' });
    }
    if (!read.unverifiable && this.#parts.team.shares(backend.name)) {
      // Another computer has other files, notifications and sign-ins, and other tokens of the same name.
      const portable =
        files.tagged.length === 0 && !operation.plan.hinted && !backend.personal && !slot.partition;
      Object.assign(read, await this.#inTeam(read, portable));
    }
    // A statement that changed the database connection may have come and gone meanwhile.
    const altered = sqlSessions.whyUncacheable(backend.name, channel);
    return altered ? pass(altered) : read;
  }

  async whyWrite(backend: Backend, call: Call): Promise<Reason | undefined> {
    const { plan } = this.#parts.operations.of(backend, call);
    const fields = resolve(plan, call.arguments);
    const decision = decide(
      plan,
      fields,
      call.arguments,
      await this.#parts.sql.statementIn(call.arguments, fields),
    );
    return decision.kind === 'write' ? decision.reason : undefined;
  }

  /** Whether the rules are still those that the route was found under. */
  isCurrent(backend: Backend, call: Call, route: Route): boolean {
    return this.#parts.operations.of(backend, call).policy === route.operation.policy;
  }

  #whyPass({ mode, request }: Call): Reason | undefined {
    if (this.#parts.isPaused()) return { code: 'paused' };
    if (mode === 'bypass') return { code: 'bypass' };
    // A call that carries the client's answers to a server's questions is that client's alone.
    const { inputResponses, requestState } = request.params;
    return (inputResponses ?? requestState) === undefined ? undefined : { code: 'interactive' };
  }

  /** The team's write counters join the validators, so a write through any Larder invalidates the entry. */
  async #inTeam({ call, slot, validators }: Read, portable: boolean): Promise<Partial<Read>> {
    const { team, sharedCache } = this.#parts;
    const refreshes = call.mode === 'refresh';
    if (refreshes) await team.clear({ server: slot.server, ids: [slot.id] });
    const stamp = await team.stampOf(slot);
    if (typeof stamp !== 'string') return { unverifiable: stamp };
    if (portable && !refreshes) await sharedCache.adopt(slot, stamp);
    return {
      validators: { ...validators, [TEAM_STAMP]: stamp },
      share: portable ? (...stored) => sharedCache.publish(slot, stamp, ...stored) : undefined,
    };
  }

  /** Taken before the fetch, so that a change during the fetch shows as a change. */
  #validatorsFor(slot: Slot, paths: string[]): Read['validators'] | Promise<Read['validators']> {
    const held = this.#parts.cache.find(slot);
    return this.#parts.fileValidator.take(paths, 'code' in held ? undefined : held.validators);
  }
}
