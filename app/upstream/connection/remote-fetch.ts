import type { FetchLike, RequestId } from '@modelcontextprotocol/client';
import type { CookieJar } from 'tough-cookie';
import { mayNeedRepair, repairFromServer } from '../../protocol/tolerance.ts';
import { hasLongNumber, isObject, parseJson, type JsonObject } from '../../text/json.ts';
import { withAnswerLimits } from './answer-limits.ts';

/** Answers that contain long integers, by request id, with their exact digits. The MCP SDK rounds them in its own copy. */
export type ExactAnswers = Map<RequestId, JsonObject>;

/** The `fetch` of one connection to a remote server, which has its own cookies. */
export function remoteFetch(base: FetchLike, exactAnswers: ExactAnswers): FetchLike {
  const limited = withAnswerLimits(withCookies(base), (text) => repaired(text, exactAnswers));
  return async (url, init) => {
    const response = await limited(url, init);
    const isStream = /^text\/event-stream/i.test(response.headers.get('content-type') ?? '');
    const isEmpty = response.headers.get('content-length') === '0';
    if ((init?.method ?? 'GET') !== 'GET' || !response.ok || (isStream && !isEmpty))
      return response;
    // The GET returned something other than an event stream, such as a health page. The SDK would take its end for a
    // broken stream and reopen it for ever, so answer 405, which means that the server offers no stream.
    await response.body?.cancel();
    return new Response(null, { status: 405 });
  };
}

/** Adds a cookie jar to `fetch`, because load balancers use cookies for sticky sessions. */
function withCookies(fetch: FetchLike): FetchLike {
  let jar: CookieJar | undefined;
  return async (url, init) => {
    const headers = new Headers(init?.headers);
    const cookies = [headers.get('cookie'), jar?.getCookieStringSync(String(url))].filter(Boolean);
    if (cookies.length > 0) headers.set('cookie', cookies.join('; '));
    const response = await fetch(url, { ...init, headers });
    for (const cookie of response.headers.getSetCookie()) {
      // Loaded on demand, because the library takes over 2 MB and few servers set a cookie.
      const library = await import('tough-cookie');
      jar ??= new library.CookieJar(undefined, { looseMode: true, rejectPublicSuffixes: false });
      jar.setCookieSync(cookie, response.url || String(url), { ignoreError: true });
    }
    return response;
  };
}

function repaired(text: string, exactAnswers: ExactAnswers): string {
  const isLong = hasLongNumber(text);
  if (!isLong && !mayNeedRepair(text)) return text;
  try {
    const message = repairFromServer(parseJson(text));
    if (isLong && isObject(message) && typeof message.id === 'number' && 'result' in message)
      exactAnswers.set(message.id, message);
    return JSON.stringify(message);
  } catch {
    return text;
  }
}
