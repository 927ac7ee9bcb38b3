import { Hono } from 'hono';
import { z } from 'zod';
import { isRecorded, RECORDED_SECTIONS } from '../config/recorded.ts';
import { changeSections } from '../config/sections.ts';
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
}: Pick<ActivityDependencies, 'record' | 'audit'> & { settings: Settings }) {
  async function view(): Promise<RecordView> {
    const { config } = settings;
    return {
      ...config.record,
      ...((await record.ask('size')) ?? { calls: 0, bytes: 0 }),
      servers: [...Object.keys(config.mcpServers), ...RECORDED_SECTIONS.keys()].map((name) => ({
        name,
        enabled: isRecorded(config, name),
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
      const own = enabled === settings.config.record.enabled ? undefined : enabled;
      settings.edit((document) => {
        const section = RECORDED_SECTIONS.get(name);
        if (section) return changeSections(document, { [section]: { record: own ?? null } });
        const { mcpServers = {} } = document;
        const server = Object.hasOwn(mcpServers, name) ? mcpServers[name] : undefined;
        if (!server) throw new Refusal('missing', `Larder has no server named "${name}"`);
        server.record = own;
      });
      return context.json(await view());
    });
}
