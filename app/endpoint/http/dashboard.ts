import { readFile } from 'node:fs/promises';
import { Hono, type Context } from 'hono';
import { getMimeType } from 'hono/utils/mime';

/** The dashboard's files are beside the built service, whether in a checkout, a package or app.asar. */
const FOLDER = new URL('../renderer/', import.meta.url);

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; '),
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
};

/** The dashboard's static files. They hold no data, so they need no token. */
export function dashboardRoutes(): Hono {
  return new Hono()
    .get('/', (context) => send(context, 'index.html'))
    .get('/assets/:name{[\\w-]+\\.\\w+}', (context) =>
      send(context, `assets/${context.req.param('name')}`),
    );
}

async function send(context: Context, name: string): Promise<Response> {
  try {
    const body = await readFile(new URL(name, FOLDER));
    return context.body(body, 200, {
      ...HEADERS,
      'content-type': getMimeType(name) ?? 'text/plain',
    });
  } catch {
    return context.json({ error: `The dashboard has no file ${name}` }, 404);
  }
}
