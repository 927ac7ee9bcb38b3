import { Authenticator } from '../access/authenticator.ts';
import type { Host } from '../host.ts';
import { closingWith } from '../runtime/closing.ts';
import { messageOf } from '../runtime/errors.ts';
import type { Notices } from '../runtime/notices.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { BrowserRoutes, type AfterSignIn } from './http/browser-routes.ts';
import { Guard } from './http/guard.ts';
import { Listener } from './http/listener.ts';
import { McpEndpoint, type McpDependencies } from './http/mcp-endpoint.ts';
import { portHandler, type ControlRoutes } from './http/routes.ts';
import type { AuthFailureDependencies } from './refusal.ts';
import { SessionFactory, type SessionDependencies } from './session/session-factory.ts';
import { IgnoredVariables } from './socket/ignored-variables.ts';
import { ListSaver } from './socket/list-saver.ts';
import { LocalSocket } from './socket/local-socket.ts';

/** Where clients connect: the HTTP port and the local socket. */
export interface Endpoint extends AsyncDisposable {
  listener: Listener;
  browser: BrowserRoutes;
  /** The local socket's address, once it is open. */
  readonly socketPath: string | undefined;
  /** Opens the socket and the port. `control` has the routes for the owner alone. */
  listen(control: ControlRoutes): Promise<void>;
}

interface Dependencies extends SessionDependencies, AuthFailureDependencies, McpDependencies {
  host: Host;
  notices: Notices;
  secrets: Secrets;
  ownerToken: string;
  afterSignIn: AfterSignIn;
}

export function createEndpoint(deps: Dependencies): Endpoint {
  const { host, settings, notices, upstreams, ownerToken } = deps;
  const cleanup = new AsyncDisposableStack();
  const own = closingWith(cleanup);
  const sessionFactory = new SessionFactory(deps);
  const authenticator = new Authenticator(settings, ownerToken);
  const listener = own(new Listener(host, settings, notices));
  const listSaver = own(new ListSaver(deps));
  const ignoredVariables = new IgnoredVariables(deps);
  const socket = own(
    new LocalSocket({ ...deps, listSaver, ignoredVariables }, sessionFactory, authenticator),
  );
  const mcp = own(new McpEndpoint(deps, sessionFactory, authenticator));
  const browser = new BrowserRoutes(upstreams, ownerToken, deps.afterSignIn);
  const guard = new Guard(authenticator, (name) => listener.allows(name));
  return {
    listener,
    browser,
    get socketPath() {
      return socket.path;
    },
    async listen(control) {
      await socket.open(host.home).catch((error: unknown) => {
        notices.raise(
          'socket',
          'error',
          `"larder bridge" cannot reach this Larder: ${messageOf(error)}.`,
        );
      });
      await listener.open(portHandler({ deps, guard, mcp, control, browser: browser.routes }));
    },
    [Symbol.asyncDispose]: () => cleanup.disposeAsync(),
  };
}
