import type { RequestListener } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { Hono } from 'hono';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import { PRODUCT } from '../../runtime/product.ts';
import type { Health } from '../../telemetry/health/health.ts';
import type { AuthFailureDependencies } from '../refusal.ts';
import { dashboardRoutes } from './dashboard.ts';
import type { Guard } from './guard.ts';
import type { McpEndpoint } from './mcp-endpoint.ts';
import { mcpListener } from './mcp-listener.ts';
import { requireOwner, requireOwnOrigin, requireToken, type Port } from './middleware.ts';

const STATUS_OF = {
  invalid: 400,
  forbidden: 403,
  missing: 404,
  conflict: 409,
  oversized: 413,
} as const;

/** What the port serves besides MCP. */
export interface ControlRoutes {
  api: Hono;
  health(): Health;
  /** Prometheus text. */
  metrics(): Promise<string>;
}

interface Parts {
  deps: AuthFailureDependencies;
  guard: Guard;
  mcp: McpEndpoint;
  control: ControlRoutes;
  browser: Hono;
}

/** Everything on the port. */
export function portHandler(parts: Parts): RequestListener {
  // Keep Node's own global `Request` and `Response`, because the SDK checks upstream responses against those classes.
  const handle = getRequestListener(allRoutes(parts).fetch, { overrideGlobalObjects: false });
  return mcpListener(parts.guard, parts.mcp, (request, response) => void handle(request, response));
}

/** Order matters: each `use` check protects all the routes that are added after it. */
function allRoutes(parts: Parts): Hono<Port> {
  return new Hono<Port>({ strict: false })
    .use(requireOwnOrigin(parts.deps, parts.guard))
    .get('/health', (context) => context.json(publicHealth(parts.control.health())))
    .get('/ready', (context) => {
      const health = publicHealth(parts.control.health());
      return context.json(health, health.status === 'down' ? 503 : 200);
    })
    .route('/', dashboardRoutes())
    .route('/', parts.browser)
    .use(requireToken(parts.deps, parts.guard))
    .all('/mcp/:server?', (context) =>
      parts.mcp.handle(context.req.raw, context.env.outgoing, {
        only: context.req.param('server'),
        grant: context.var.grant,
      }),
    )
    .use(requireOwner(parts.deps))
    .get('/metrics', async (context) => {
      return context.body(await parts.control.metrics(), 200, {
        'content-type': 'text/plain; version=0.0.4; charset=utf-8',
      });
    })
    .route('/api', parts.control.api)
    .notFound((context) =>
      context.json({ error: `There is no ${context.req.method} ${context.req.path}` }, 404),
    )
    .onError((error, context) =>
      context.json(
        { error: messageOf(error), faults: error instanceof Refusal ? error.faults : undefined },
        error instanceof Refusal ? STATUS_OF[error.kind] : 500,
      ),
    );
}

/** These routes need no token, so they leave out the details, which hold names and paths. */
function publicHealth({ status, components }: Health) {
  const statuses = Object.entries(components).map(
    ([name, own]) => [name, { status: own.status }] as const,
  );
  return {
    status,
    name: PRODUCT.name,
    version: PRODUCT.version,
    components: Object.fromEntries(statuses),
  };
}
