import { existsSync } from 'node:fs';
import { Hono } from 'hono';
import { z } from 'zod';
import { issueToken, limitToken, revokeToken } from '../access/tokens.ts';
import { Backups } from '../clients/backups.ts';
import {
  clientLimitsSchema,
  clientNameSchema,
  doubtAboutKeys,
  type ClientLimits,
} from '../config/client.ts';
import type { Settings } from '../config/settings.ts';
import { flag } from '../config/values.ts';
import { withEditLock } from '../home/edit-lock.ts';
import { tokenPath } from '../home/token.ts';
import { Refusal } from '../runtime/errors.ts';
import type { IssuedToken, TokenView } from './contract.ts';
import { bodyOf } from './input.ts';
import { refuseStaleEdit, wasSchema } from './stale-edit.ts';

interface TokenDependencies {
  home: string;
  settings: Settings;
}

const newTokenSchema = z.strictObject({
  name: clientNameSchema,
  limits: clientLimitsSchema.default({}),
  bridge: flag.default(false),
});

const editSchema = clientLimitsSchema.extend({ was: wasSchema });

function refuseDoubtful(limits: ClientLimits): void {
  const doubt = doubtAboutKeys(limits);
  if (doubt) throw new Refusal('invalid', doubt);
}

export function tokenRoutes({ settings, home }: TokenDependencies) {
  const fileOf = (name: string) =>
    new Backups(home).connections().find(({ token }) => token === name)?.path;

  function view(name: string): TokenView {
    const client = new Map(Object.entries(settings.config.clients)).get(name);
    if (!client) throw new Refusal('missing', `There is no token named "${name}"`);
    const { tokenHash: _hash, ...limits } = client;
    return { name, limits, file: fileOf(name), bridge: existsSync(tokenPath(home, name)) };
  }

  return new Hono()
    .get('/', (context) => context.json({ tokens: Object.keys(settings.config.clients).map(view) }))
    .post('/', async (context) => {
      const { name, limits, bridge } = await bodyOf(context, newTokenSchema);
      refuseDoubtful(limits);
      settings.checkWritable();
      const taken = Object.keys(settings.config.clients).find(
        (own) => own.toLowerCase() === name.toLowerCase(),
      );
      if (taken) throw new Refusal('conflict', `There is already a token named "${taken}"`);
      const token = issueToken(settings, name, {
        limits,
        forBridge: bridge || fileOf(name) !== undefined,
      });
      return context.json({ ...view(name), token } satisfies IssuedToken, 201);
    })
    .put('/:name', async (context) => {
      const name = context.req.param('name');
      const { was, ...limits } = await bodyOf(context, editSchema);
      refuseDoubtful(limits);
      withEditLock(home, () => {
        settings.checkWritable();
        refuseStaleEdit(was, view(name).limits, `The token "${name}"`);
        limitToken(settings, name, limits);
      });
      return context.json(view(name));
    })
    .post('/:name/renew', (context) => {
      const own = view(context.req.param('name'));
      return context.json({
        ...own,
        token: issueToken(settings, own.name, { forBridge: own.bridge }),
      } satisfies IssuedToken);
    })
    .delete('/:name', (context) => {
      revokeToken(settings, context.req.param('name'));
      return context.json({ removed: 1 });
    });
}
