import manifest from '../package.json' with { type: 'json' };

/** How Larder introduces itself to clients and servers. */
export const PRODUCT = { name: 'larder', title: 'Larder', version: manifest.version };

/** The largest MCP message that Larder takes, from a client or from a local server. */
export const MAX_MESSAGE_BYTES = 32 * 1024 * 1024;
