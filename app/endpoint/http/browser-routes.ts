import { randomBytes } from 'node:crypto';
import { Hono } from 'hono';
import { LRUCache } from 'lru-cache';
import { messageOf } from '../../runtime/errors.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';

export const CALLBACK_PATH = '/oauth/callback';
const LINK_MS = 60_000;

/** Does what waited for a sign-in to this server, and returns sentences that say so. */
export type AfterSignIn = (server: string) => Promise<string[]>;

/** The routes that a browser is sent to. A browser sends no token, so each URL holds a single-use secret instead. */
export class BrowserRoutes {
  readonly routes: Hono;
  readonly #links = new LRUCache<string, true>({ max: 100, ttl: LINK_MS });

  constructor(upstreams: Upstreams, token: string, afterSignIn: AfterSignIn) {
    this.routes = new Hono()
      .get('/open/:code', (context) =>
        this.#links.has(context.req.param('code')) && this.#links.delete(context.req.param('code'))
          ? context.redirect(`/#token=${encodeURIComponent(token)}`)
          : context.text('This link has been used, or has expired. Run "larder open" again.', 404),
      )
      .get(CALLBACK_PATH, async (context) => {
        const query = new URL(context.req.url).searchParams;
        const upstream = upstreams
          .all()
          .find(({ signIn }) => signIn?.awaits(query.get('state') ?? ''));
        if (!upstream?.signIn)
          return context.text(
            'Larder is not waiting for this sign-in. Begin it again from Larder.',
            400,
          );
        try {
          await upstream.signIn.finish(query);
        } catch (error) {
          return context.text(`The sign-in to ${upstream.name} failed: ${messageOf(error)}.`, 400);
        }
        // This also invalidates the entries that were fetched as someone else.
        await upstreams.restart(upstream);
        const more = await afterSignIn(upstream.name);
        return context.text(
          [`Larder is signed in to ${upstream.name}.`, ...more, 'You can close this tab.'].join(
            ' ',
          ),
        );
      });
  }

  /**
   * A single-use path that signs in to the dashboard. It holds no token, because it is passed on the browser's command
   * line, which other users can see.
   */
  newLink(): string {
    const code = randomBytes(24).toString('base64url');
    this.#links.set(code, true);
    return `/open/${code}`;
  }
}
