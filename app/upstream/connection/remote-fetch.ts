import { parseJSONRPCMessage, type FetchLike, type RequestId } from '@modelcontextprotocol/client';
import type { CookieJar } from 'tough-cookie';
import { mayNeedRepair, repairFromServer } from '../../protocol/tolerance.ts';
import { needsExactParse, parseJson, type JsonObject } from '../../text/json.ts';
import { withAnswerLimits } from './answer-limits.ts';
import { errorForUnreadable } from './unreadable-answer.ts';

/** Answers as they were written, by request id, where the MCP SDK's own copy may have rounded numbers or reordered members. */
export type ExactAnswers = Map<RequestId, JsonObject>;

/** The `fetch` of one connection to a remote server, which has its own cookies. */
export function remoteFetch(base: FetchLike, exactAnswers: ExactAnswers): FetchLike {
  const limited = withAnswerLimits(withCookies(base), (text) => repaired(text, exactAnswers));
  return async (url, init) => {
    const response = await limited(url, init);
    // A 2025-era server may accept a method that it does not know, and never answer. That is a refusal too.
    const isDiscovery = new Headers(init?.headers).get('mcp-method') === 'server/discover';
    if (isDiscovery && (response.status === 202 || response.status === 204)) {
      await response.body?.cancel();
      return new Response(null, { status: 400 });
    }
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
  const exact = needsExactParse(text);
  try {
    const message = parseJSONRPCMessage(repairFromServer(parseJson(text, exact)));
    if (exact && !('method' in message) && typeof message.id === 'number')
      exactAnswers.set(message.id, message);
    return mayNeedRepair(text) ? JSON.stringify(message) : text;
  } catch (error) {
    const failure = errorForUnreadable(text, error);
    return failure ? JSON.stringify(failure) : text;
  }
}
