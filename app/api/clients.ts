import { isAbsolute } from 'node:path';
import { Hono, type Context } from 'hono';
import { z } from 'zod';
import { CLIENTS } from '../clients/catalog.ts';
import type { Connections } from '../clients/connections.ts';
import { findClientFiles } from '../clients/find.ts';
import { replaceSchema } from '../clients/other-caches/recognize.ts';
import { bridgeEntry } from '../clients/self.ts';
import { clientNameSchema } from '../config/client.ts';
import type { Settings } from '../config/settings.ts';
import { flag } from '../config/values.ts';
import type { Listener } from '../endpoint/http/listener.ts';
import { writeLauncher } from '../home/launcher.ts';
import type { Host } from '../host.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Secrets } from '../secrets/secrets.ts';
import type { ClientList } from './contract.ts';
import { bodyOf, queryOf } from './input.ts';

interface ClientDependencies {
  home: string;
  settings: Settings;
  secrets: Secrets;
  listener: Listener;
  host: Host;
  connections: () => Connections;
}

/** Without `digest`, the change is only previewed. To apply it, send the digest from the preview. */
const changeSchema = z.strictObject({
  path: z.string('must be text').refine(isAbsolute, 'must be a full path'),
  digest: z.string().optional(),
  /** With `false`, servers are moved without being tried. */
  check: flag.optional(),
  replace: replaceSchema.optional(),
});

export function clientRoutes(deps: ClientDependencies) {
  const { settings, secrets, home, listener, host, connections } = deps;

  async function change(context: Context, action: 'connect' | 'disconnect') {
    const { path, digest, check, replace } = await bodyOf(context, changeSchema);
    const proposal = connections()[action](path, replace);
    if (digest === undefined) return context.json(proposal.change);
    if (digest !== proposal.change.digest) {
      throw new Refusal(
        'conflict',
        `${path} has changed since it was shown, so nothing was done. Look at it again.`,
      );
    }
    return context.json(await proposal.apply({ check }));
  }

  return new Hono()
    .get('/', (context) => {
      const files = findClientFiles(
        { settings, secrets, url: listener.url },
        home,
        context.req.queries('place'),
      );
      const missing = CLIENTS.filter(({ id }) => !files.some(({ client }) => client?.id === id));
      return context.json({
        files,
        missing: missing.map(({ label }) => label),
      } satisfies ClientList);
    })
    .get('/bridge', (context) => {
      const { server, client } = queryOf(context, {
        server: z.string().optional(),
        client: clientNameSchema,
      });
      return context.json(
        bridgeEntry(writeLauncher(home, host.commandLine()), server, home, client),
      );
    })
    .post('/disconnect-all', async (context) => context.json(await connections().disconnectAll()))
    .post('/connect', (context) => change(context, 'connect'))
    .post('/disconnect', (context) => change(context, 'disconnect'));
}
