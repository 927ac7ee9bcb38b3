import { isPrivateUrl } from '../../runtime/addresses.ts';
import { textsIn, type JsonObject } from '../../text/json.ts';
import { resolve, type Resolved } from '../resolve.ts';
import type { Plan } from '../plan.ts';

const URL_WITH_HOST = /\b[a-z][a-z\d+.-]{1,15}:(?:[/\\]{2}|(?<=\bhttps?:)[/\\]?)([^\s"'<>]+)/gi;
/** The host of an address that is written without a scheme, such as `//10.0.0.1/a` or `nas.local/admin`. */
const LEADING_HOST =
  /^(?:[/\\]{2})?(localhost|\d+(?:\.\d+){3}|\[[\da-f:.]+\]|[\w.-]+\.(?:local|localhost|internal|lan))(?::\d+)?[/\\?#]/i;
const BARE_HOST = /^(localhost|\d+(\.\d+){3}|\[?[\da-f]*:[\da-f:]*:[\da-f.]*\]?)(:\d+)?$/i;
/** Merely opening such a link may do something. */
const ACTING_LINK =
  /(?<![a-z])(unsubscribe|opt-?out|confirm(ation)?|verif(y|ication)|activate|approve|accept|invit(e|ation)s?|log-?(in|out)|sign-?(in|out)|reset|delete|cancel|magic)(?![a-z])|[?&](token|code|otp|key|sig|signature)=/i;

/** Returns the rule's fields if the call may be prefetched. Any SQL is checked later, when the call is routed. */
export function prefetchable(plan: Plan, args: JsonObject): Resolved | undefined {
  const fields = resolve(plan, args);
  const isAllowed = fields.prefetch ?? !fields.price;
  return isAllowed &&
    fields.kind === 'read' &&
    fields.ttl > 0 &&
    !textsIn(args).some(isUnsafeAddress)
    ? fields
    : undefined;
}

/**
 * Whether prefetching this text could reach a private address or open a link with side effects. Prefetch arguments come
 * from a server's results, and a server must not be able to steer Larder into the user's network.
 */
function isUnsafeAddress(text: string): boolean {
  if (BARE_HOST.test(text.trim())) {
    const host = /:.*:/.test(text) && !text.includes('[') ? `[${text.trim()}]` : text.trim();
    return isPrivateUrl(`http://${host}`);
  }
  const [, leading] = LEADING_HOST.exec(text.trim()) ?? [];
  return (
    (leading !== undefined && isPrivateUrl(`http://${leading}`)) ||
    isPrivateUrl(text) ||
    [...text.matchAll(URL_WITH_HOST)].some(([url, rest = '']) =>
      /^(https?|wss?|ftps?|file|ssh|redis|postgres(ql)?|mysql|gopher):/i.test(url)
        ? /^file:/i.test(url) ||
          isPrivateUrl(`http://${rest}`) ||
          ACTING_LINK.test(rest.replace(/(?<=[a-z])(?=[A-Z])/g, '-'))
        : BARE_HOST.test(rest.split('/')[0] ?? '') && isPrivateUrl(`http://${rest}`),
    )
  );
}
