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
  const last = words.at(-1) ?? '';
  if (
    SEMANTIC_CACHE.test(lastPartOf(command)) ||
    (runsLastWord(words) && SEMANTIC_CACHE.test(last))
  )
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

/** Whether a runner of Python starts the last word, rather than giving it to another program as an argument. */
function runsLastWord(words: string[]): boolean {
  const isRunner = (word: string) => PYTHON_RUNNER.test(lastPartOf(word));
  if (!words.some(isRunner)) return false;
  const between = words.slice(words.findIndex(isRunner) + 1, -1);
  const isOfRunner = (word: string, at: number) =>
    isRunner(word) || /^(-|run$|tool$)/.test(word) || /^-[^=]*$/.test(between[at - 1] ?? '');
  // After an option, the last word may be that option's value, and an earlier word the server.
  const mayBeValue = /^-(?!m$)/.test(between.at(-1) ?? '') && /mcp/i.test(between.join(' '));
  return between.every(isOfRunner) && !mayBeValue;
}

function packageNameIn(folder: string): unknown {
  try {
    const manifest: unknown = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    return isObject(manifest) ? manifest.name : undefined;
  } catch {
    return undefined;
  }
}
