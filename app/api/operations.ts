import { Hono } from 'hono';
import { z } from 'zod';
import type { BuiltIns } from '../builtin/built-ins.ts';
import { ruleFieldsSchema, type Rule } from '../config/rule.ts';
import { setHidden } from '../config/server-edits.ts';
import { flag } from '../config/values.ts';
import { ask, toolCall } from '../gateway/call.ts';
import type { Operation } from '../gateway/catalog/operation.ts';
import type { Operations } from '../gateway/catalog/operations.ts';
import type { Pipeline } from '../gateway/pipeline.ts';
import { errorIn } from '../gateway/report.ts';
import { resolve } from '../policy/resolve.ts';
import { ownFields, withFields, withOwnFields, withTtl } from '../policy/edit.ts';
import { postgresqlProbeOf } from '../policy/sql/postgresql-probe.ts';
import type { Clock } from '../runtime/clock.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import type { Trial } from './contract.ts';
import { bodyOf } from './input.ts';
import { viewOperation, type OperationViewDependencies } from './operation-view.ts';
import { refuseStaleEdit, wasSchema } from './stale-edit.ts';

interface OperationDependencies extends OperationViewDependencies {
  clock: Clock;
  upstreams: Upstreams;
  builtIns: BuiltIns;
  operations: Operations;
  pipeline: Pipeline;
}

const ttlSchema = z.strictObject(
  {
    ttl: ruleFieldsSchema.shape.ttl.unwrap(),
    ...ruleFieldsSchema.pick({ showAge: true, minDuration: true, cacheClock: true }).shape,
    /** Gives the server the probe on PostgreSQL's change counters. */
    probe: flag.optional(),
  },
  'must be an object such as {"ttl": 60}',
);

const ruleEditSchema = ruleFieldsSchema.extend({ was: wasSchema });

interface Address {
  server: string;
  tool: string;
}

export function operationRoutes(deps: OperationDependencies) {
  async function find({ server, tool }: Address): Promise<Operation> {
    if (deps.builtIns.get(server))
      throw new Refusal('conflict', `${server} is built in, and no rule applies to it`);
    const upstream = deps.upstreams.get(server);
    if (!upstream) throw new Refusal('missing', `No enabled server is named "${server}"`);
    if (!upstream.catalog) await upstream.start();
    const operation = deps.operations.listed(server, tool);
    if (operation) return operation;
    throw upstream.catalog
      ? new Refusal('missing', `The server "${server}" has no tool named "${tool}"`)
      : new Refusal(
          'conflict',
          `The tools of "${server}" are not known. ${upstream.representative.supervisor.error}`,
        );
  }

  async function save(address: Address, change: (rules: Rule[], operation: Operation) => Rule[]) {
    const operation = await find(address);
    deps.settings.editRules((rules) => change(rules, operation));
    return viewOperation(deps, await find(address));
  }

  /** A probe that fails stops all caching of its server, so it is tried before it is saved. */
  async function testedProbe(address: Address) {
    const { server, tool, plan } = await find(address);
    const probe = postgresqlProbeOf(tool, resolve(plan, {}));
    const upstream = deps.upstreams.get(server);
    if (!probe || !upstream)
      throw new Refusal('conflict', `"${tool.name}" is not known to take PostgreSQL’s SQL alone`);
    if (upstream.settings.probe)
      throw new Refusal('conflict', `The server "${server}" has a probe already`);
    const channel = await upstream.channelFor();
    await channel.ready();
    const error = errorIn(await ask(channel, toolCall(probe.tool, probe.arguments), {}));
    if (error === undefined) return probe;
    throw new Refusal(
      'conflict',
      `Nothing was saved, as the probe fails on this database: ${upstream.mask(error).slice(0, 300)}`,
    );
  }

  /** Calls a read that takes no arguments, so that the user can see a hit before any client is set up. */
  async function tryOut(address: Address): Promise<Trial> {
    const { server, tool, plan } = await find(address);
    const { kind, ttl, sql } = resolve(plan, {});
    if (kind !== 'read' || ttl === 0 || sql || plan.hinted) {
      throw new Refusal(
        'conflict',
        `Only a cached read can be tried, and "${tool.name}" is not one`,
      );
    }
    const started = deps.clock.steady();
    const { status, reply } = await deps.pipeline.call({
      server,
      tool: tool.name,
      arguments: {},
      request: toolCall(tool.name, {}),
      client: 'dashboard',
    });
    return { status, durationMs: deps.clock.steady() - started, error: errorIn(reply) };
  }

  return new Hono()
    .put('/:server/:tool', async (context) => {
      const { ttl, probe: wantsProbe, ...fields } = await bodyOf(context, ttlSchema);
      const { server, tool } = context.req.param();
      const probe = wantsProbe ? await testedProbe({ server, tool }) : undefined;
      const { plan } = await find({ server, tool });
      deps.settings.checkWritable();
      // Clear the auto-tuning record, so that the TTL counts as the user's own even if it equals the tuned one.
      deps.probation.recordTuning(server, tool, undefined);
      deps.settings.editRules((rules) =>
        withFields(withTtl(rules, server, tool, plan, ttl), server, tool, fields),
      );
      if (probe)
        deps.settings.edit(({ mcpServers }) =>
          Object.assign(mcpServers?.[server] ?? {}, { probe }),
        );
      return context.json(viewOperation(deps, await find({ server, tool })));
    })
    .put('/:server/:tool/rule', async (context) => {
      const { was, ...fields } = await bodyOf(context, ruleEditSchema);
      const { server, tool } = context.req.param();
      return context.json(
        await save({ server, tool }, (rules) => {
          const now = ownFields(deps.settings.config.rules, server, tool);
          refuseStaleEdit(was, now, `The rule for ${tool}`);
          return withOwnFields(rules, server, tool, fields);
        }),
      );
    })
    .put('/:server/:tool/hidden', async (context) => {
      const { hidden } = await bodyOf(
        context,
        z.strictObject({ hidden: z.boolean('must be true or false') }),
      );
      const { server, tool } = context.req.param();
      await find({ server, tool });
      deps.settings.edit((document) => setHidden(document, server, tool, hidden));
      return context.json(viewOperation(deps, await find({ server, tool })));
    })
    .delete('/:server/:tool/checks', async (context) => {
      const { server, tool } = await find(context.req.param());
      deps.probation.restart(server, tool.name);
      return context.json(viewOperation(deps, await find(context.req.param())));
    })
    .post('/:server/:tool/try', async (context) => context.json(await tryOut(context.req.param())));
}
