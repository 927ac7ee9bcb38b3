import type { IncomingMessage, RequestListener } from 'node:http';
import { exceededLimit, MAX_MESSAGE_BYTES } from '../../text/message-limits.ts';
import { repairFromClient } from '../../protocol/tolerance.ts';
import { parseJson } from '../../text/json.ts';
import { plainCallIn } from '../calls/plain-call.ts';
import type { Access } from '../session/client-session.ts';
import { bearerIn, type Guard } from './guard.ts';
import type { McpEndpoint } from './mcp-endpoint.ts';

/**
 * Reads each authenticated POST to `/mcp`, and hands a plain call straight to the endpoint. It
 * refuses nothing itself: any other request goes on to `routes`, with the body that has been read.
 * Through Hono's routing and its web `Request`, a hit takes about 20% longer.
 */
export function mcpListener(
  guard: Guard,
  mcp: McpEndpoint,
  routes: RequestListener,
): RequestListener {
  return (request, response) => {
    const declared = Number(request.headers['content-length'] ?? Number.NaN);
    const access =
      !(declared > MAX_MESSAGE_BYTES) && isJsonPost(request) && accessOf(guard, request);
    if (!access) return routes(request, response);
    const chunks: Buffer[] = [];
    let bytes = 0;
    function take(): void {
      request.off('data', gather).off('end', take);
      const rawBody = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
      const call = bytes <= MAX_MESSAGE_BYTES && plainCallIn(messageIn(rawBody.toString()));
      if (access && call && mcp.takeCall(access, call, response)) return;
      // Hono's Node adapter uses `rawBody` when the request stream has already been read.
      routes(Object.assign(request, { rawBody }), response);
    }
    function gather(chunk: Buffer): void {
      chunks.push(chunk);
      bytes += chunk.length;
      if (bytes === declared || bytes > MAX_MESSAGE_BYTES) take();
    }
    request.on('data', gather).on('end', take);
  };
}

function messageIn(text: string): unknown {
  try {
    return (
      text.includes('"tools/call"') && !exceededLimit(text) && repairFromClient(parseJson(text))
    );
  } catch {
    return undefined;
  }
}

function isJsonPost({ method, headers }: IncomingMessage): boolean {
  const { accept = '' } = headers;
  return (
    method === 'POST' &&
    /^application\/json(;|$)/.test(headers['content-type'] ?? '') &&
    accept.includes('application/json') &&
    accept.includes('text/event-stream')
  );
}

function accessOf(guard: Guard, { url = '', headers }: IncomingMessage): Access | undefined {
  const path = /^\/mcp(?:\/([^/?#]+))?\/?(?:\?|$)/.exec(url);
  if (!path || guard.originError(headers.host, headers.origin) !== undefined) return undefined;
  const grant = guard.grantOf(bearerIn(headers.authorization));
  try {
    return grant && { grant, only: path[1] && decodeURIComponent(path[1]) };
  } catch {
    return undefined;
  }
}
