import { Hono } from 'hono';
import { z } from 'zod';
import {
  serverNameSchema,
  serverSchema,
  type ConfigDocument,
  type ServerConfig,
  type ServerDocument,
} from '../config/schema.ts';
import { validate } from '../config/validate.ts';
import type { Core } from '../core.ts';
import type { Listener } from '../endpoint/listener.ts';
import { Refusal } from '../errors.ts';
import { presetOf } from '../gateway/operations.ts';
import { literalGlob } from '../policy/rules.ts';
import type { ServerView } from './contract.ts';
import { bodyOf } from './input.ts';

/** The entry is checked, but saved as it was sent, without the defaults filled in. */
const entrySchema = z.strictObject({ name: serverNameSchema, config: z.custom<ServerDocument>() });

export function serverRoutes(core: Core, listener: Listener): Hono {
  const { settings, upstreams } = core;

  function configOf(name: string): ServerConfig {
    const { mcpServers } = settings.config;
    const config = Object.hasOwn(mcpServers, name) ? mcpServers[name] : undefined;
    if (!config) throw new Refusal('missing', `There is no server named "${name}"`);
    return config;
  }

  function view(name: string): ServerView {
    const upstream = upstreams.get(name);
    const info = upstream?.catalog?.info;
    return {
      name,
      state: upstream?.state ?? 'disabled',
      error: upstream?.error,
      config: settings.document.mcpServers?.[name] ?? {},
      endpoint: `${listener.url}/mcp/${encodeURIComponent(name)}`,
      protocolVersion: upstream?.connection?.client.getNegotiatedProtocolVersion(),
      product: info && `${info.name} ${info.version}`.trim(),
      preset: upstream && presetOf(upstream)?.name,
      tools: upstream?.catalog?.tools.length ?? 0,
      pid: upstream?.connection?.pid,
      stderr: upstream?.log ?? [],
    };
  }

  function save({ name, config }: z.output<typeof entrySchema>, oldName?: string): ServerView {
    validate(serverSchema, config, 'The server');
    settings.edit((document) => {
      const servers = Object.entries(document.mcpServers ?? {});
      if (name !== oldName && servers.some(([taken]) => taken === name)) {
        throw new Refusal('conflict', `There is already a server named "${name}"`);
      }
      const place = servers.findIndex(([taken]) => taken === oldName);
      servers[place < 0 ? servers.length : place] = [name, config];
      document.mcpServers = Object.fromEntries(servers);
      if (oldName !== undefined) renameInRules(document, oldName, name);
    });
    return view(name);
  }

  return new Hono()
    .get('/', (context) =>
      context.json({ servers: Object.keys(settings.config.mcpServers).map(view) }),
    )
    .post('/', async (context) => context.json(save(await bodyOf(context, entrySchema)), 201))
    .put('/:name', async (context) => {
      const name = context.req.param('name');
      configOf(name);
      return context.json(save(await bodyOf(context, entrySchema), name));
    })
    .delete('/:name', (context) => {
      const name = context.req.param('name');
      configOf(name);
      settings.edit((document) => {
        delete document.mcpServers?.[name];
        // Left behind, they would apply to the next server of that name, whose tools may write.
        document.rules &&= document.rules.filter((rule) => rule.server !== literalGlob(name));
      });
      return context.json({ removed: 1 });
    })
    .post('/:name/restart', async (context) => {
      const name = context.req.param('name');
      const config = configOf(name);
      if (config.disabled) throw new Refusal('conflict', `The server "${name}" is disabled`);
      await upstreams.restart(name, config);
      return context.json(view(name));
    });
}

function renameInRules(document: ConfigDocument, from: string, to: string): void {
  for (const rule of document.rules ?? []) {
    if (rule.server === literalGlob(from)) rule.server = literalGlob(to);
  }
}
