import { isAbsolute } from 'node:path';
import { Hono, type Context } from 'hono';
import { z } from 'zod';
import { CLIENTS } from '../clients/catalog.ts';
import { Connections } from '../clients/connections.ts';
import { findClientFiles } from '../clients/find.ts';
import { bridgeEntry } from '../clients/self.ts';
import { clientNameSchema } from '../config/client.ts';
import type { Settings } from '../config/settings.ts';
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
}

/** Without `digest`, the change is only previewed. To apply it, send the digest from the preview. */
const changeSchema = z.strictObject({
  path: z.string('must be text').refine(isAbsolute, 'must be a full path'),
  digest: z.string().optional(),
});

export function clientRoutes({ settings, secrets, home, listener, host }: ClientDependencies) {
  const self = () => ({ settings, secrets, url: listener.url });
  const commandLine = () => writeLauncher(home, host.commandLine());

  async function change(context: Context, action: 'connect' | 'disconnect') {
    const { path, digest } = await bodyOf(context, changeSchema);
    const proposal = new Connections(self(), commandLine)[action](path);
    if (digest === undefined) return context.json(proposal.change);
    if (digest !== proposal.change.digest) {
      throw new Refusal(
        'conflict',
        `${path} has changed since it was shown, so nothing was done. Look at it again.`,
      );
    }
    return context.json(proposal.apply());
  }

  return new Hono()
    .get('/', (context) => {
      const files = findClientFiles(self(), home, context.req.queries('place'));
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
      return context.json(bridgeEntry(commandLine(), server, home, client));
    })
    .post('/disconnect-all', async (context) =>
      context.json(new Connections(self(), commandLine).disconnectAll()),
    )
    .post('/connect', (context) => change(context, 'connect'))
    .post('/disconnect', (context) => change(context, 'disconnect'));
}
