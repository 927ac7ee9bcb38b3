import { randomBytes } from 'node:crypto';
import {
  auth,
  computeScopeUnion,
  extractWWWAuthenticateParams,
  type FetchLike,
} from '@modelcontextprotocol/client';
import type { RemoteLaunch } from '../../config/launch.ts';
import type { Clock } from '../../runtime/clock.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import type { Vault } from '../../secrets/vault.ts';
import { digestOf } from '../../text/json.ts';
import { explainFailure, isTransientStatus, SignInNeeded } from '../connection/failures.ts';
import { pooledFetch } from '../connection/http.ts';
import { fixedRedirectOf, forwardCallback } from './fixed-callback.ts';
import {
  adviceOnClientId,
  isSafePage,
  providerFor,
  whyUnsafe,
  type Attempt,
  type Grant,
} from './provider.ts';

const AUTH_REQUEST_MS = 30_000;
const ADVICE = 'Sign in from the Servers screen, or with "larder login"';

/** OAuth for one remote server: adds the token to each request, refreshes it, and signs the user in. */
export class SignIn {
  /** The server has rejected Larder's credentials, and the user has to sign in. */
  needed = false;
  readonly #vault: Vault;
  readonly #clock: Clock;
  #stopForwarding: (() => void) | undefined;
  readonly #item: string;
  readonly #launch: RemoteLaunch;
  #grant: Promise<Grant | undefined> | undefined;
  #refreshing: Promise<void> | undefined;
  /** The network error or transient status from the authorization server in the last exchange, if any. The SDK hides these. */
  #outage: string | undefined;
  #challenge: ReturnType<typeof extractWWWAuthenticateParams> = {};
  #pending: { grant: Grant; attempt: Attempt } | undefined;

  constructor(vault: Vault, server: string, launch: RemoteLaunch, clock: Clock) {
    this.#clock = clock;
    this.#vault = vault;
    this.#item = `oauth ${digestOf([server, launch.url]).slice(0, 32)}`;
    this.#launch = launch;
  }

  get saved(): boolean {
    return this.#vault.has(this.#item);
  }

  get signedIn(): boolean {
    return !this.needed && this.saved;
  }

  /**
   * Whether this sign-in is for the launch's URL. A client's variables can change the URL, and the token must not be
   * sent to a different one.
   */
  serves({ url }: RemoteLaunch): boolean {
    return url === this.#launch.url;
  }

  /** A request that is turned away with 401 has not run, so it is sent again with a new token. */
  readonly fetch: FetchLike = async (url, init) => {
    const send = (token: string | undefined) => {
      const headers = new Headers(init?.headers);
      if (token) headers.set('authorization', `Bearer ${token}`);
      return pooledFetch(url, { ...init, headers });
    };
    await this.#refreshIfExpired();
    const used = await this.#token();
    let response = await send(used);
    if (response.status === 401 && used) {
      await response.body?.cancel();
      // Of many requests that were turned away together, one refreshes and the rest use its token.
      if ((await this.#token()) === used)
        this.#refreshing ??= this.#refresh().finally(() => (this.#refreshing = undefined));
      await this.#refreshing;
      response = await send(await this.#token());
    }
    if (used && response.ok && this.#challenge.error !== 'insufficient_scope') this.needed = false;
    if (response.status !== 401 && response.status !== 403) return response;
    // Some servers answer 401 or 403 for a session that they have forgotten. A new session will show
    // whether a sign-in is really needed.
    if (
      new Headers(init?.headers).has('mcp-session-id') &&
      !response.headers.has('www-authenticate')
    )
      return response;
    // A 2025-era server may reject the 2026-07-28 handshake with 401 or 403. The older handshake is tried next.
    if (new Headers(init?.headers).get('mcp-method') === 'server/discover') return response;
    const challenge = extractWWWAuthenticateParams(response);
    if (response.status === 403 && challenge.error !== 'insufficient_scope') return response;
    await response.body?.cancel();
    this.#challenge = challenge;
    this.needed = true;
    const cause =
      response.status === 403
        ? 'It wants more permissions'
        : used
          ? 'Its sign-in has ended'
          : 'It wants credentials (HTTP 401)';
    throw new SignInNeeded(`${cause}. ${ADVICE}`);
  };

  /** Returns the URL of the page on which the user signs in. That page then redirects to `callbackUrl`. */
  async begin(callbackUrl: string, clientMetadataUrl?: string): Promise<string> {
    const redirectUrl = fixedRedirectOf(this.#launch.oauth) ?? callbackUrl;
    const earlier = await this.#load().catch(() => undefined);
    const reusable =
      earlier?.redirectUrl === redirectUrl &&
      earlier.clientMetadataUrl === clientMetadataUrl &&
      !this.#launch.oauth?.clientId;
    const grant = { redirectUrl, clientMetadataUrl, client: reusable ? earlier.client : undefined };
    const attempt = newAttempt();
    const scope = computeScopeUnion(
      this.#launch.oauth?.scope,
      earlier?.tokens?.scope,
      this.#challenge.scope,
    );
    await this.#authorize(grant, attempt, { scope }).catch((error: unknown) => {
      const sentences = [explainFailure(error), adviceOnClientId(grant)].filter(Boolean);
      throw new Refusal('conflict', `The sign-in could not begin: ${sentences.join('. ')}`);
    });
    // The address comes from the server, and will be handed to the system to open.
    if (!attempt.url || !isSafePage(attempt.url))
      throw new Refusal('conflict', 'Its sign-in page is not a web page on HTTPS');
    const unsafe = whyUnsafe(
      grant,
      this.#launch.oauth?.clientSecret ? earlier : undefined,
      this.#launch.oauth,
    );
    if (unsafe) throw new Refusal('conflict', unsafe);
    this.#stopForwarding?.();
    this.#stopForwarding = await forwardCallback(redirectUrl, callbackUrl);
    this.#pending = { grant, attempt };
    return attempt.url.href;
  }

  awaits(state: string): boolean {
    return this.#pending?.attempt.state === state;
  }

  async finish(query: URLSearchParams): Promise<void> {
    const pending = this.#pending;
    this.#pending = undefined;
    this.#stopForwarding?.();
    const authorizationCode = query.get('code');
    if (!pending || !authorizationCode) {
      // The rest of the query is not shown: anyone could have written it.
      const denied = query.get('error') === 'access_denied';
      throw new Refusal(
        'invalid',
        denied ? 'Access was not granted' : 'The authorization server sent no code',
      );
    }
    await this.#authorize(pending.grant, pending.attempt, {
      authorizationCode,
      iss: query.get('iss') ?? undefined,
    });
    this.#vault.set(this.#item, JSON.stringify(pending.grant));
  }

  forget(): void {
    this.#vault.delete(this.#item);
    this.#grant = undefined;
  }

  async #token(): Promise<string | undefined> {
    try {
      return (await this.#load())?.tokens?.access_token;
    } catch (error) {
      this.#grant = undefined;
      this.needed = true;
      throw new SignInNeeded(`Its saved sign-in cannot be used, as ${messageOf(error)}. ${ADVICE}`);
    }
  }

  #load(): Promise<Grant | undefined> {
    this.#grant ??= Promise.try(() => this.#vault.get(this.#item)).then((text) =>
      text ? (JSON.parse(text) as Grant) : undefined,
    );
    return this.#grant;
  }

  /** Some servers answer an expired token with something other than 401. If this fails, the old token is tried. */
  async #refreshIfExpired(): Promise<void> {
    const grant = await this.#load().catch(() => undefined);
    if (!this.needed && grant?.expiresAt !== undefined && this.#clock.now() >= grant.expiresAt)
      this.#refreshing ??= this.#refresh().finally(() => (this.#refreshing = undefined));
    await this.#refreshing?.catch(() => {});
  }

  async #refresh(): Promise<void> {
    const grant = await this.#load();
    if (!grant?.tokens?.refresh_token) return;
    // The SDK discards the tokens after some failures, so it works on a copy.
    const renewed = { ...grant };
    const trouble = await this.#authorize(renewed, newAttempt(), {}).then(
      () => 'no token was issued',
      explainFailure,
    );
    // Only the authorization server's refusal of the grant or the client, which leaves no tokens, ends a sign-in.
    if (renewed.tokens === grant.tokens || (!renewed.tokens && this.#outage)) {
      throw new SignInNeeded(
        `Its sign-in could not be renewed just now (${this.#outage ?? trouble}). The next call tries again`,
      );
    }
    Object.assign(grant, renewed);
    // If the disk is full, the new token is not saved, but is still used until Larder stops.
    await Promise.try(() => this.#vault.set(this.#item, JSON.stringify(grant))).catch(() => {});
  }

  #authorize(
    grant: Grant,
    attempt: Attempt,
    options: { scope?: string; authorizationCode?: string; iss?: string },
  ) {
    this.#outage = undefined;
    return auth(
      providerFor(grant, attempt, this.#launch.oauth, () => this.#clock.now()),
      {
        ...options,
        // `whyUnsafe` checks the issuer instead, before the user is sent to sign in, and allows for a trailing slash.
        skipIssuerMetadataValidation: true,
        serverUrl: this.#launch.url,
        resourceMetadataUrl: this.#challenge.resourceMetadataUrl,
        fetchFn: async (url, init) => {
          const response = await pooledFetch(url, {
            ...init,
            signal: AbortSignal.timeout(AUTH_REQUEST_MS),
          }).catch((error: unknown) => {
            this.#outage = explainFailure(error);
            throw error;
          });
          if (isTransientStatus(response.status)) this.#outage = `HTTP ${response.status}`;
          // The SDK recognises only Node's own class of response.
          return new Response(response.body, response);
        },
      },
    );
  }
}

function newAttempt(): Attempt {
  return { state: randomBytes(24).toString('base64url'), verifier: '' };
}
