import type {
  OAuthClientInformationMixed,
  OAuthClientProvider,
  OAuthDiscoveryState,
  OAuthTokens,
} from '@modelcontextprotocol/client';
import type { RemoteLaunch } from '../../config/launch.ts';
import { isLoopback } from '../../runtime/addresses.ts';
import { PRODUCT } from '../../runtime/product.ts';

/** All that is kept of a sign-in. */
export interface Grant {
  redirectUrl: string;
  /** The address of a client ID metadata document. It is the client id where the authorization server supports that. */
  clientMetadataUrl?: string;
  client?: OAuthClientInformationMixed;
  discovery?: OAuthDiscoveryState;
  tokens?: OAuthTokens;
  /** When the access token expires, if the authorization server has said. */
  expiresAt?: number;
}

/** A sign-in that the user has yet to finish in the browser. */
export interface Attempt {
  state: string;
  verifier: string;
  url?: URL;
}

/** Lets the SDK's OAuth flow read and fill in a grant. Saving it is left to the caller. */
export function providerFor(
  grant: Grant,
  attempt: Attempt,
  settings: RemoteLaunch['oauth'],
  now: () => number,
): OAuthClientProvider {
  const { clientId, clientSecret, scope } = settings ?? {};
  return {
    redirectUrl: grant.redirectUrl,
    clientMetadataUrl: grant.clientMetadataUrl,
    clientMetadata: {
      client_name: PRODUCT.title,
      redirect_uris: [grant.redirectUrl],
      grant_types: ['authorization_code', 'refresh_token'],
      response_types: ['code'],
      token_endpoint_auth_method: 'none',
      scope,
    },
    clientInformation: () =>
      grant.client ?? (clientId ? { client_id: clientId, client_secret: clientSecret } : undefined),
    saveClientInformation: (client) => void (grant.client = client),
    tokens: () => grant.tokens,
    saveTokens(tokens) {
      grant.tokens = tokens;
      // Use 90% of the lifetime, so that the token does not expire while a request is in transit.
      grant.expiresAt = tokens.expires_in ? now() + tokens.expires_in * 900 : undefined;
    },
    discoveryState: () => grant.discovery,
    saveDiscoveryState: (discovery) => void (grant.discovery = discovery),
    state: () => attempt.state,
    codeVerifier: () => attempt.verifier,
    saveCodeVerifier: (verifier) => void (attempt.verifier = verifier),
    redirectToAuthorization: (url) => void (attempt.url = url),
    invalidateCredentials(part) {
      if (part === 'client' || part === 'all') grant.client = undefined;
      if (part === 'tokens' || part === 'all') grant.tokens = undefined;
      if (part === 'discovery' || part === 'all') grant.discovery = undefined;
    },
  };
}

/** What to set, if the sign-in failed because Larder has no client id and cannot register for one. */
export function adviceOnClientId({ client, discovery }: Grant): string | undefined {
  const metadata = discovery?.authorizationServerMetadata;
  if (client || !metadata) return undefined;
  if (metadata.client_id_metadata_document_supported)
    return 'Its authorization server takes client ID metadata documents: set "clientMetadataUrl" or "clientId" in the server’s "oauth"';
  return metadata.registration_endpoint ? undefined : 'Set "clientId" in the server’s "oauth"';
}

export function isSafePage({ protocol, hostname }: URL): boolean {
  return protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname));
}

/** Why a sign-in must not continue, if it must not. `bound` is an earlier sign-in that used the same client secret. */
export function whyUnsafe(
  { discovery }: Grant,
  bound: Grant | undefined,
  settings: RemoteLaunch['oauth'],
): string | undefined {
  const metadata = discovery?.authorizationServerMetadata;
  const methods = metadata?.code_challenge_methods_supported;
  // A server that follows the first revision of MCP authorization may have no metadata, so PKCE cannot be checked.
  if (metadata && !(methods?.includes('S256') ?? settings?.allowMissingPkce))
    return 'Its authorization server does not offer PKCE with S256, which MCP requires. If it only fails to say so, set "allowMissingPkce" in the server’s "oauth"';
  const [named, claimed] = [discovery?.authorizationServerUrl, metadata?.issuer].map((url) =>
    url?.replace(/\/+$/, ''),
  );
  if (metadata && named !== claimed && !settings?.allowIssuerMismatch)
    return `The metadata of ${named} names another issuer, ${claimed}. If you trust that, set "allowIssuerMismatch" in the server’s "oauth"`;
  const [before, now] = [bound?.discovery, discovery].map((own) => own?.authorizationServerUrl);
  return before === undefined || before === now
    ? undefined
    : `It now names ${now} as its authorization server, and the client secret was for ${before}. If that is right, sign out first`;
}
