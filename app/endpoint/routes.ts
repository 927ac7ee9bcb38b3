import { Hono } from 'hono';
import { messageOf, Refusal } from '../errors.ts';
import { PRODUCT } from '../product.ts';
import { dashboardRoutes } from './dashboard.ts';
import { refuseForeigners, requireToken } from './guard.ts';
import type { McpEndpoint } from './mcp-endpoint.ts';

const STATUS_OF = { invalid: 400, missing: 404, conflict: 409, oversized: 413 } as const;

/** Everything on the port. Whatever is added below the token check is behind it. */
export function allRoutes(parts: {
  token: string;
  mcp: McpEndpoint;
  api: Hono;
  browser: Hono;
}): Hono {
  return new Hono({ strict: false })
    .use(refuseForeigners)
    .get('/health', (context) =>
      context.json({ status: 'ok', name: PRODUCT.name, version: PRODUCT.version }),
    )
    .get('/ready', (context) => context.json({ status: 'ok' }))
    .route('/', dashboardRoutes())
    .route('/', parts.browser)
    .use(requireToken(parts.token))
    .all('/mcp/:server?', (context) =>
      parts.mcp.handle(context.req.raw, context.req.param('server')),
    )
    .route('/api', parts.api)
    .notFound((context) =>
      context.json({ error: `There is no ${context.req.method} ${context.req.path}` }, 404),
    )
    .onError((error, context) =>
      context.json(
        { error: messageOf(error) },
        error instanceof Refusal ? STATUS_OF[error.kind] : 500,
      ),
    );
}
