import { Hono } from 'hono';
import { z } from 'zod';
import type { Settings } from '../config/settings.ts';
import { flag } from '../config/values.ts';
import { Refusal } from '../runtime/errors.ts';
import type { ActivityDependencies } from './activity.ts';
import type { RecordView } from './contract.ts';
import { bodyOf } from './input.ts';

/** Switching the record of calls off and erasing it. Its general settings are a section of `/settings`. */
export function recordRoutes({
  record,
  audit,
  settings,
}: ActivityDependencies & { settings: Settings }) {
  async function view(): Promise<RecordView> {
    const { record: general, mcpServers } = settings.config;
    return {
      ...general,
      ...((await record.ask('size')) ?? { calls: 0, bytes: 0 }),
      servers: Object.entries(mcpServers).map(([name, own]) => ({
        name,
        enabled: own.record ?? general.enabled,
      })),
    };
  }

  async function erase(server?: string): Promise<RecordView> {
    await record.erase(server);
    audit.record('clear', undefined, `Erased the record of calls${server ? ` of ${server}` : ''}`);
    return view();
  }

  return new Hono()
    .get('/', async (context) => context.json(await view()))
    .delete('/', async (context) => {
      // A misplaced filter must not erase everything.
      if (Object.keys(context.req.query()).length > 0)
        throw new Refusal('invalid', 'To erase the calls of one server, use /api/record/SERVER');
      return context.json(await erase());
    })
    .delete('/:server', async (context) => context.json(await erase(context.req.param('server'))))
    .put('/:server', async (context) => {
      const { enabled } = await bodyOf(context, z.strictObject({ enabled: flag }));
      const name = context.req.param('server');
      settings.edit(({ mcpServers = {} }) => {
        const server = Object.hasOwn(mcpServers, name) ? mcpServers[name] : undefined;
        if (!server) throw new Refusal('missing', `Larder has no server named "${name}"`);
        server.record = enabled === settings.config.record.enabled ? undefined : enabled;
      });
      return context.json(await view());
    });
}
