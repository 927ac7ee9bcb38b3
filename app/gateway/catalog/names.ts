import { digestOf } from '../../text/json.ts';

/** Clients add their own prefix, such as `mcp__larder__`, and some limit the whole name to 60 characters. */
const MAX_LENGTH = 47;
const SHORT_SERVER_LENGTH = 16;
const DIGEST_LENGTH = 6;

/** No double or trailing underscore, so that the first `__` in a merged name always marks the end of the server name. */
const PLAIN_SERVER = /^[a-zA-Z0-9-]+(_[a-zA-Z0-9-]+)*$/;
const PLAIN_NAME = /^[\w-]+$/;

/**
 * What a server's tool is called on `/mcp`: `SERVER__NAME`, or a shortened form that ends in a
 * digest. It depends on these two names alone, so adding a server renames nothing.
 */
export function mergedName(server: string, name: string): string {
  const plain = `${server}__${name}`;
  if (PLAIN_SERVER.test(server) && PLAIN_NAME.test(name) && plain.length <= MAX_LENGTH)
    return plain;
  const stem = `${shortPrefix(server)}${slug(name)}`.slice(0, MAX_LENGTH - DIGEST_LENGTH - 1);
  return `${stem}_${digestOf([server, name]).slice(0, DIGEST_LENGTH)}`;
}

/** Whether a merged name can be this server's, decided without asking the server. */
export function mayBelongTo(server: string, merged: string): boolean {
  return merged.startsWith(`${server}__`) || merged.startsWith(shortPrefix(server));
}

function shortPrefix(server: string): string {
  return `${slug(server).slice(0, SHORT_SERVER_LENGTH)}__`;
}

function slug(name: string): string {
  return name.replace(/[^\w-]+/g, '_');
}
