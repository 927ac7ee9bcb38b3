import { hash, timingSafeEqual } from 'node:crypto';
import { isIPv4 } from 'node:net';
import type { MiddlewareHandler } from 'hono';

export function isLoopback(name: string): boolean {
  return ['localhost', '::1', '[::1]'].includes(name) || (isIPv4(name) && name.startsWith('127.'));
}

/**
 * Keeps web pages out. One can point its own name at 127.0.0.1, which shows in Host, or call
 * across sites, which shows in Origin. A page on another local port is as foreign as any.
 */
export const refuseForeigners: MiddlewareHandler = async (context, next) => {
  const host = URL.parse(`http://${context.req.header('host') ?? ''}`);
  if (!host || host.username || !isLoopback(host.hostname)) {
    return context.json(
      { error: 'Larder answers only to a loopback Host, such as 127.0.0.1' },
      403,
    );
  }
  const header = context.req.header('origin');
  if (header !== undefined) {
    const origin = URL.parse(header);
    if (origin?.protocol !== 'http:' || !isLoopback(origin.hostname) || origin.port !== host.port) {
      return context.json({ error: 'Larder takes no requests from pages of another Origin' }, 403);
    }
  }
  return next();
};

/** Digests are compared so that the lengths are equal, and the time tells nothing. */
export function tokenCheck(token: string, refused: () => void): (given: string) => boolean {
  const expected = hash('sha256', token, 'buffer');
  return (given) => {
    const right = timingSafeEqual(hash('sha256', given, 'buffer'), expected);
    if (!right) refused();
    return right;
  };
}

export function requireToken(isToken: (given: string) => boolean): MiddlewareHandler {
  return async (context, next) => {
    const given = /^Bearer +(\S+)$/i.exec(context.req.header('authorization') ?? '')?.[1];
    // Browsers and clients look for icons and sign-in pages by themselves, and that is no attempt.
    const attempt = given ?? (/^\/(mcp|api|metrics)\b/.test(context.req.path) ? '' : undefined);
    if (attempt !== undefined && isToken(attempt)) return next();
    const fault = given === undefined ? 'No token was sent' : 'The token is wrong';
    const error = `${fault}. Send "Authorization: Bearer TOKEN", with the token file of Larder's home folder`;
    return context.json({ error }, 401, { 'www-authenticate': 'Bearer realm="Larder"' });
  };
}
