import type { Authenticator } from '../../access/authenticator.ts';
import type { Grant } from '../../protocol/caller.ts';
import { isLoopback } from '../../runtime/addresses.ts';

export function bearerIn(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
}

/** The checks that every request on the port has to pass. */
export class Guard {
  readonly #authenticator: Authenticator;
  readonly #allows: (hostname: string) => boolean;

  /** `allows` says which names Larder answers to besides those of loopback. */
  constructor(authenticator: Authenticator, allows: (hostname: string) => boolean) {
    this.#authenticator = authenticator;
    this.#allows = allows;
  }

  /**
   * Blocks requests from foreign web pages. The Host check stops DNS rebinding, in which a page points its own name at
   * 127.0.0.1. The Origin check stops cross-site requests. A page on another local port counts as foreign too.
   */
  originError(hostHeader = '', originHeader?: string): string | undefined {
    const host = URL.parse(`http://${hostHeader}`);
    if (!host || host.username || !(isLoopback(host.hostname) || this.#allows(host.hostname)))
      return 'Larder answers only to a loopback Host, such as 127.0.0.1, and to its allowed host names';
    if (originHeader === undefined) return undefined;
    const origin = URL.parse(originHeader);
    const own = isLoopback(host.hostname)
      ? origin?.protocol === 'http:' && isLoopback(origin.hostname) && origin.port === host.port
      : origin &&
        /^https?:$/.test(origin.protocol) &&
        URL.parse(`${origin.protocol}//${hostHeader}`)?.host === origin.host;
    return own ? undefined : 'Larder takes no requests from pages of another Origin';
  }

  grantOf(token: string | undefined): Grant | undefined {
    return token ? this.#authenticator.grantOf(token) : undefined;
  }
}
