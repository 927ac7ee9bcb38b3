import { Refusal } from '../runtime/errors.ts';
import { isObject, textsIn } from '../text/json.ts';
import { serversIn, type Found } from './client-file.ts';
import { parseSyntax } from './syntax.ts';
import { ADDRESS_KEYS } from './entry-keys.ts';

const GENERIC_WORDS = /^(mcp|server|www|api|index|main|dist|build|src|run|latest|js|mjs|py)$/;

/** The servers in text from a README: a whole config, a part of one, or a single entry. */
export function serversInSnippet(pasted: string): Found[] {
  const text = (/```\w*\s*\n([^]*?)```/.exec(pasted)?.[1] ?? pasted).trim();
  const { value } = /^\[mcp_servers/m.test(text)
    ? parseSyntax(text, 'toml')
    : parseSyntax(text.startsWith('"') ? `{${text}\n}` : text, 'json');
  const whole = serversIn(value, {});
  if (whole.length > 0) return whole;
  if (isEntry(value)) return [{ name: nameFor(value), path: [], entry: value }];
  const named = Object.entries(isObject(value) ? value : {}).filter(([, entry]) => isEntry(entry));
  if (named.length === 0)
    throw new Refusal('invalid', 'There is no server in it. A server has a "command" or a "url".');
  return named.map(([name, entry]) => ({ name, path: [name], entry }));
}

function isEntry(value: unknown): value is Record<string, unknown> {
  return isObject(value) && ADDRESS_KEYS.some((key) => typeof value[key] === 'string');
}

/** A name for an unnamed entry, made from its package or its host. */
function nameFor(entry: Record<string, unknown>): string {
  if (typeof entry.name === 'string') return entry.name;
  const [address = ''] = ADDRESS_KEYS.flatMap((key) => textsIn(entry[key]));
  const host = URL.parse(address)?.hostname.split('.').slice(0, -1).join('-');
  const source =
    host || (textsIn(entry.args).find((arg) => /^[^-]/.test(arg) && arg !== 'run') ?? address);
  const names = source.split(/[/\\]/).map((part) =>
    part
      .replace(/(?<=.)@.*/, '')
      .split(/[^a-z\d]+/i)
      .filter((word) => word && !GENERIC_WORDS.test(word))
      .join('-'),
  );
  return names.findLast(Boolean) ?? 'server';
}
