import { repairFromClient } from '../../protocol/tolerance.ts';
import { restoreIds, substituteIds } from '../../protocol/unusual-ids.ts';

const [JSON_TYPE, STREAM_TYPE] = ['application/json', 'text/event-stream'];

/**
 * Lets the MCP SDK handle a request that it would refuse for its `Accept` header, its ids or a null
 * member. A client that has not asked for a stream gets its answer as plain JSON.
 */
export async function handleLeniently(
  given: Request,
  body: unknown,
  handle: (request: Request, body: unknown) => Promise<Response>,
): Promise<Response> {
  const accept = given.headers.get('accept') ?? '';
  const message = repairFromClient(body);
  const hasUnusualIds = substituteIds(message);
  const headers = new Headers(given.headers);
  headers.set('accept', `${JSON_TYPE}, ${STREAM_TYPE}`);
  const { url, method, signal } = given;
  const isComplete = accept.includes(JSON_TYPE) && accept.includes(STREAM_TYPE);
  const keeps = isComplete || (method !== 'POST' && accept.includes(STREAM_TYPE));
  let response = await handle(
    keeps ? given : new Request(url, { method, headers, signal }),
    message,
  );
  const isStream = response.headers.get('content-type') === STREAM_TYPE;
  const listens = method !== 'POST' || headers.get('mcp-method') === 'subscriptions/listen';
  if (isStream && !listens && !accept.includes(STREAM_TYPE))
    response = await asJson(response, Array.isArray(message));
  if (!hasUnusualIds || !response.body) return response;
  // The SDK writes each message as one chunk, so an id is never split between chunks.
  const restoring = new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, output) =>
      output.enqueue(Buffer.from(restoreIds(Buffer.from(chunk).toString('latin1')), 'latin1')),
  });
  return new Response(response.body.pipeThrough(restoring), withoutLength(response));
}

/**
 * Converts an event stream into a plain JSON response. Only the answers are kept, as JSON cannot carry
 * the notifications.
 */
async function asJson(response: Response, isBatch: boolean): Promise<Response> {
  const answers = Array.from(
    (await response.text()).matchAll(/^data: (.+)$/gm),
    ([, json = '']) => json,
  ).filter((json) => !('method' in (JSON.parse(json) as object)));
  const { status, headers } = withoutLength(response);
  if (answers.length === 0) return new Response(null, { status: 202 });
  headers.set('content-type', JSON_TYPE);
  return new Response(isBatch ? `[${answers.join(',')}]` : answers[0], { status, headers });
}

function withoutLength({ status, headers: given }: Response): { status: number; headers: Headers } {
  const headers = new Headers(given);
  headers.delete('content-length');
  return { status, headers };
}
