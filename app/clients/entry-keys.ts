export const ADDRESS_KEYS = ['command', 'httpUrl', 'serverUrl', 'url'];

/** The keys with which clients say how a server is reached. Other keys, such as approvals, are left to the client. */
export const REACH_KEYS = [
  ...ADDRESS_KEYS,
  ...`type transport transportType args env environment env_vars envFile cwd headers http_headers
    env_http_headers bearer_token_env_var oauth oauth_resource scopes oauthClientId oauthPublicClient
    oauthGrantType oauthRedirectPort redirectPort`.split(/\s+/),
];

/** These stay in a connected entry, so that the client merges them with a project's and gives the result to the bridge. */
export const KEPT_BY_MERGING_CLIENTS = ['env', 'environment', 'env_vars', 'cwd'];
