import { once } from 'node:events';
import { createServer } from 'node:http';
import type { RemoteLaunch } from '../../config/launch.ts';
import { isLoopback } from '../../runtime/addresses.ts';
import { codeOf, Refusal } from '../../runtime/errors.ts';

const SIGN_IN_MS = 600_000;

/** The redirect address that the server's OAuth client was registered with, if its entry gives one. */
export function fixedRedirectOf(settings: RemoteLaunch['oauth']): string | undefined {
  const port = settings?.callbackPort;
  return settings?.redirectUri ?? (port ? `http://localhost:${port}/callback` : undefined);
}

/**
 * Listens at a fixed redirect address during one sign-in, and redirects the browser to Larder's own callback. Returns a
 * function that stops listening. A redirect address on another computer has to forward the browser by itself.
 */
export async function forwardCallback(
  redirectUrl: string,
  callbackUrl: string,
): Promise<() => void> {
  const address = URL.parse(redirectUrl);
  if (!address) throw new Refusal('invalid', `Its redirect address ${redirectUrl} is not a URL`);
  if (redirectUrl === callbackUrl || !isLoopback(address.hostname)) return () => {};
  const server = createServer(({ url = '' }, response) => {
    const { pathname, search } = URL.parse(url, address.href) ?? {};
    if (pathname === address.pathname)
      response.writeHead(302, { location: callbackUrl + search, connection: 'close' });
    else response.writeHead(404, { connection: 'close' });
    response.end();
  });
  const host = address.hostname === '[::1]' ? '::1' : '127.0.0.1';
  await once(server.listen(Number(address.port || 80), host).unref(), 'listening').catch(
    (error: unknown) => {
      throw new Refusal(
        'conflict',
        `Cannot listen at ${redirectUrl} for the sign-in (${codeOf(error)})`,
      );
    },
  );
  const timer = setTimeout(() => server.close(), SIGN_IN_MS).unref();
  return () => {
    clearTimeout(timer);
    server.close();
  };
}
