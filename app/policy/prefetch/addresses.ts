import { wordsOf } from '../../protocol/tool.ts';
import { isLoopback, isPrivateUrl } from '../../runtime/addresses.ts';
import { isObject } from '../../text/json.ts';

const URL_WITH_HOST = /\b([a-z][a-z\d+.-]{1,15}):(?:[/\\]{2}|(?<=\bhttps?:)[/\\]?)([^\s"'<>]+)/gi;
const NETWORK_SCHEME = /^(https?|wss?|ftps?|file|ssh|redis|postgres(ql)?|mysql|gopher)$/i;
const ADDRESS_ARGUMENT = /\b(ur[li]|link|href|host(name)?|domain|endpoint|origin|site)s?$/;
/** Merely opening such a link may do something. */
const ACTING_LINK =
  /(?<![a-z])(unsubscribe|opt-?out|confirm(ation)?|verif(y|ication)|activate|approve|accept|invit(e|ation)s?|log-?(in|out)|sign-?(in|out)|reset|delete|cancel|magic)(?![a-z])|[?&](token|code|otp|key|sig|signature)=/i;

/** Somewhere that a server may connect to because an argument says so. */
export interface Address {
  /** Its scheme, if one is written, and its host and port. */
  origin: string;
  /** It is on this computer or a private network, or opening it may do something. */
  isUnsafe: boolean;
}

/** Each text among a call's arguments, with its argument's name and the addresses that it holds. */
export function textsWithAddresses(
  value: unknown,
  name = '',
): { name: string; text: string; addresses: Address[] }[] {
  if (typeof value === 'string')
    return [{ name, text: value, addresses: addressesIn(value, name) }];
  if (Array.isArray(value)) return value.flatMap((item) => textsWithAddresses(item, name));
  return isObject(value)
    ? Object.entries(value).flatMap(([own, inner]) => textsWithAddresses(inner, own))
    : [];
}

function addressesIn(given: string, name: string): Address[] {
  // A URL parser drops these characters, wherever they are.
  const text = given.replace(/[\t\n\r]/g, '').trim();
  const [, scheme = '', rest = ''] = /^([a-z]+):[/\\]*(.*)/is.exec(text) ?? [];
  const isNamed = ADDRESS_ARGUMENT.test(wordsOf(name));
  // The server may open the whole text, or any URL in it.
  const whole = NETWORK_SCHEME.test(scheme)
    ? [addressOf(scheme, rest)]
    : text.startsWith(`${scheme}://`)
      ? []
      : bareAddress(text, isNamed);
  const inside = Array.from(given.matchAll(URL_WITH_HOST), ([, own = '', after = '']) =>
    NETWORK_SCHEME.test(own) ? [addressOf(own, after)] : bareAddress(after, false),
  );
  return [...whole, ...inside.flat()];
}

/**
 * A server may put `http://` before any text, so the text is judged by what a URL parser then makes of it.
 * Most words would pass for a host, so it also has to be named as an address, or to have more than a host.
 */
function bareAddress(text: string, isNamed: boolean): Address[] {
  const rest = URL.canParse(`http://[${text}]`) ? `[${text}]` : text.replace(/^[/\\]{2}/, '');
  const [authority = ''] = rest.split(/[/\\?#]/);
  const host = authority && URL.parse(`http://${rest}`)?.hostname;
  if (!host) return [];
  const isAddress =
    isNamed ||
    rest !== text ||
    isLoopback(host) ||
    /:\d+$|^\[|(^|[.@])(localhost|local|internal|lan)\.?$/i.test(authority) ||
    (authority === rest ? /^\d+(\.\d+){3}$/.test(authority) : /\w\.\w/.test(host));
  return isAddress ? [addressOf('', rest)] : [];
}

function addressOf(scheme: string, rest: string): Address {
  const url = URL.parse(`http://${rest}`);
  return {
    origin: `${scheme.toLowerCase()} ${url?.host}`,
    isUnsafe:
      !url ||
      /^file$/i.test(scheme) ||
      url.username !== '' ||
      isPrivateUrl(url.href) ||
      ACTING_LINK.test(rest.replace(/(?<=[a-z])(?=[A-Z])/g, '-')),
  };
}
