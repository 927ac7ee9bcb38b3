import type { HttpBindings } from '@hono/node-server';
import type { Context, MiddlewareHandler } from 'hono';
import { OWNER } from '../../access/grant.ts';
import type { Grant } from '../../protocol/caller.ts';
import { recordAuthFailure, WRONG_TOKEN, type AuthFailureDependencies } from '../refusal.ts';
import { bearerIn, type Guard } from './guard.ts';

export interface Port {
  Bindings: HttpBindings;
  Variables: { grant: Grant };
}

export function requireOwnOrigin(
  { audit }: AuthFailureDependencies,
  guard: Guard,
): MiddlewareHandler<Port> {
  return async (context, next) => {
    const error = guard.originError(context.req.header('host'), context.req.header('origin'));
    if (error === undefined) return next();
    audit.record('refusal', peerOf(context), error);
    return context.json({ error }, 403);
  };
}

export function requireToken(deps: AuthFailureDependencies, guard: Guard): MiddlewareHandler<Port> {
  return async (context, next) => {
    const given = bearerIn(context.req.header('authorization'));
    const grant = guard.grantOf(given);
    if (grant) {
      context.set('grant', grant);
      return next();
    }
    const fault = given === undefined ? 'No token was sent' : WRONG_TOKEN;
    // Browsers and clients request icons and sign-in pages by themselves. Do not record those as failed authentication.
    if (given !== undefined || /^\/(mcp|api|metrics)\b/.test(context.req.path))
      recordAuthFailure(deps, peerOf(context), fault);
    const error = `${fault}. Send "Authorization: Bearer TOKEN", with a client's token or the token file of Larder's home folder`;
    return context.json({ error }, 401, { 'www-authenticate': 'Bearer realm="Larder"' });
  };
}

/** Only the owner's token may pass, because the control API can start programs and the metrics name every server. */
export function requireOwner({ audit }: AuthFailureDependencies): MiddlewareHandler<Port> {
  return async (context, next) => {
    const { grant } = context.var;
    if (grant === OWNER) return next();
    const error = `The token "${grant.name}" is good for MCP only`;
    if (/^\/(api|metrics)\b/.test(context.req.path)) audit.record('refusal', grant.name, error);
    return context.json({ error }, 403);
  };
}

function peerOf(context: Context<Port>): string {
  return context.env.incoming.socket.remoteAddress ?? 'unknown';
}
