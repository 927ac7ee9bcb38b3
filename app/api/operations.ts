import { Hono } from 'hono';
import { z } from 'zod';
import { ruleFieldsSchema, type Rule, type RuleFields } from '../config/schema.ts';
import type { Core } from '../core.ts';
import { Refusal } from '../errors.ts';
import type { Operation } from '../gateway/operations.ts';
import { errorIn } from '../gateway/report.ts';
import { decide } from '../policy/decide.ts';
import { fieldsForTtl, ownFields, withOwnFields } from '../policy/edit.ts';
import type { Trial } from './contract.ts';
import { bodyOf } from './input.ts';
import { viewOperation } from './operation-view.ts';

const ttlSchema = z.strictObject(
  { ttl: ruleFieldsSchema.shape.ttl.unwrap() },
  'must be an object such as {"ttl": 60}',
);

interface Address {
  server: string;
  tool: string;
}

export function operationRoutes(core: Core): Hono {
  async function find({ server, tool }: Address): Promise<Operation> {
    const upstream = core.upstreams.get(server);
    if (!upstream) throw new Refusal('missing', `No enabled server is named "${server}"`);
    if (!upstream.catalog) await Promise.allSettled([upstream.ready()]);
    const operation = core.operations.listed(server, tool);
    if (operation) return operation;
    throw upstream.catalog
      ? new Refusal('missing', `The server "${server}" has no tool named "${tool}"`)
      : new Refusal('conflict', `The tools of "${server}" are not known. ${upstream.error}`);
  }

  async function save(
    address: Address,
    change: (own: RuleFields, operation: Operation) => RuleFields,
  ) {
    const operation = await find(address);
    const { server, tool } = address;
    core.settings.edit((document) => {
      const rules: Rule[] = document.rules ?? [];
      document.rules = withOwnFields(
        rules,
        server,
        tool,
        change(ownFields(rules, server, tool), operation),
      );
    });
    return viewOperation(core, await find(address));
  }

  /** Calls a read that takes no arguments, so that a person can see a hit before any client is set up. */
  async function tryOut(address: Address): Promise<Trial> {
    const { server, tool, plan } = await find(address);
    if (decide(plan, {}).kind !== 'read') {
      throw new Refusal(
        'conflict',
        `Only a cached read can be tried, and "${tool.name}" is not one`,
      );
    }
    const started = core.clock.steady();
    const { status, reply } = await core.gateway.call({
      server,
      tool: tool.name,
      arguments: {},
      request: { method: 'tools/call', params: { name: tool.name, arguments: {} } },
      client: 'dashboard',
    });
    return { status, durationMs: core.clock.steady() - started, error: errorIn(reply) };
  }

  return new Hono()
    .put('/:server/:tool', async (context) => {
      const { ttl } = await bodyOf(context, ttlSchema);
      return context.json(
        await save(context.req.param(), (own, { plan }) => ({
          ...own,
          ...fieldsForTtl(plan, ttl),
        })),
      );
    })
    .put('/:server/:tool/rule', async (context) => {
      const fields = await bodyOf(context, ruleFieldsSchema);
      return context.json(await save(context.req.param(), () => fields));
    })
    .post('/:server/:tool/try', async (context) => context.json(await tryOut(context.req.param())));
}
