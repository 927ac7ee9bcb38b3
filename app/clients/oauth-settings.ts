import { isObject, textsIn, type JsonObject } from '../text/json.ts';

/** Larder's name for each OAuth setting, and the names that clients have for it. */
const NAMES = {
  clientId: ['clientId', 'client_id'],
  clientSecret: ['clientSecret', 'client_secret'],
  scope: ['scope', 'scopes'],
  callbackPort: ['callbackPort', 'callback_port'],
  redirectUri: ['redirectUri', 'redirect_uri', 'callback_url'],
  clientMetadataUrl: ['clientMetadataUrl', 'client_metadata_url'],
  allowIssuerMismatch: ['allowIssuerMismatch'],
  allowMissingPkce: ['allowMissingPkce'],
};

/** The OAuth settings of a client's entry, in Larder's terms. */
export function oauthOf(entry: JsonObject): JsonObject {
  // Copilot CLI has these beside the URL.
  const beside = {
    clientId: entry.oauthClientId,
    callbackPort: entry.oauthRedirectPort ?? entry.redirectPort,
  };
  const given: JsonObject = { ...beside, ...(isObject(entry.oauth) && entry.oauth) };
  const oauth: JsonObject = Object.fromEntries(
    Object.entries(NAMES).map(([own, names]) => [
      own,
      names.map((name) => given[name]).find(Boolean),
    ]),
  );
  return {
    ...oauth,
    scope: textsIn(oauth.scope ?? entry.scopes).join(' ') || undefined,
    callbackPort: Number(oauth.callbackPort) || undefined,
  };
}

/** Why Larder could not sign in as the client does, if it could not. */
export function oauthDoubts({
  oauth,
  oauthPublicClient,
  oauthGrantType = 'authorization_code',
}: JsonObject): string[] {
  const known = [...Object.values(NAMES).flat(), 'enabled'];
  return [
    ...Object.keys(isObject(oauth) ? oauth : {})
      .filter((key) => !known.includes(key))
      .map((key) => `Larder has nothing like the "${key}" of its "oauth"`),
    ...(oauthPublicClient === false ? ['its client secret is kept outside its file'] : []),
    ...(oauthGrantType === 'authorization_code'
      ? []
      : [`Larder has no grant type ${JSON.stringify(oauthGrantType)}`]),
  ];
}
