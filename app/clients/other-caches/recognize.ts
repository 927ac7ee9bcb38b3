import { readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { z } from 'zod';
import type { ServerDocument } from '../../config/schema.ts';
import { listOf, oneOf } from '../../config/values.ts';
import { expandTilde } from '../../home/folder.ts';
import { isObject, textsIn } from '../../text/json.ts';

/** The built-in toolsets that are to take the place of other caches. */
export const replaceSchema = listOf(oneOf(['@store', '@admin', '@files']), '["@store"]');
export type ToolsetName = z.output<typeof replaceSchema>[number];

/** A cache server whose tools Larder has built in. */
export interface OtherCache {
  name: 'mcp-cache' | 'semantic-cache-mcp';
  /** The toolsets that hold its tools. The first takes over its entry in the client's file. */
  toolsets: [ToolsetName, ...ToolsetName[]];
  /** The folder that it is installed in, if that is known. */
  folder?: string;
}

export const MCP_CACHE: OtherCache = { name: 'mcp-cache', toolsets: ['@store', '@admin'] };

/** The name in mcp-cache's package.json. The package on npm that is called mcp-cache is another program. */
const MCP_CACHE_PACKAGE = 'charly-memory-cache-server';
const SEMANTIC_CACHE = /^semantic[-_]cache[-_]mcp(\.exe|\.server|(\[[\w,-]+\])?([@=<>~].*)?)$/i;
const PYTHON_RUNNER = /^(uvx?|pipx|py|python[\d.]*)(\.exe)?$/i;

const lastPartOf = (path: string) => path.split(/[/\\]/).at(-1) ?? '';

/** Which of those caches this server is, if any. Another server that is merely given its folder is not one. */
export function otherCacheIn({ command = '', args, cwd }: ServerDocument): OtherCache | undefined {
  const words = [command, ...textsIn(args)];
  const [last = '', beforeLast = ''] = words.toReversed();
  const isRun =
    words.some((word) => PYTHON_RUNNER.test(lastPartOf(word))) &&
    // After an option, the name would be that option's value, unless the option is the runner's own.
    (!beforeLast.startsWith('--') || !words.slice(1, -2).some((word) => /mcp/i.test(word)));
  if (SEMANTIC_CACHE.test(lastPartOf(command)) || (isRun && SEMANTIC_CACHE.test(last)))
    return { name: 'semantic-cache-mcp', toolsets: ['@files'] };

  if (!/\.[cm]?[jt]s$/.test(last)) return undefined;
  const script = expandTilde(last);
  const folder = dirname(dirname(resolve(expandTilde(cwd ?? '.'), script)));
  const name = packageNameIn(folder);
  const isByPath = /(^|[/\\])mcp-cache[/\\]build[/\\]index\.js$/.test(script);
  return name === MCP_CACHE_PACKAGE || (name === undefined && isByPath)
    ? { ...MCP_CACHE, folder }
    : undefined;
}

function packageNameIn(folder: string): unknown {
  try {
    const manifest: unknown = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    return isObject(manifest) ? manifest.name : undefined;
  } catch {
    return undefined;
  }
}
