import type { Settings } from '../config/settings.ts';
import { isLoopback } from '../endpoint/guard.ts';
import { readToken } from '../home/token.ts';
import type { CommandLine } from '../host.ts';
import { isObject, textsIn } from '../json.ts';

const DEFAULT_PORT = 7411;
const PROGRAM = /(^|[/\\])((mcp-)?larder(@[^/\\]*|\.(m?js|cmd|exe))?|out[/\\]main[/\\]cli\.js)$/i;

/** This Larder, as an import needs to know it. */
export interface Self {
  settings: Settings;
  /** Its address, if it is running. */
  url?: string;
}

/** Whether an entry leads to Larder, which would then call itself for ever. */
export function leadsToLarder(entry: unknown, { settings, url }: Self): boolean {
  const texts = textsIn(entry);
  const words = texts.flatMap((text) => text.split(' '));
  const program = words.findIndex((word) => PROGRAM.test(word));
  if (program >= 0 && words.slice(program).some((word) => word === 'bridge' || word === 'serve'))
    return true;

  const token = readToken(settings.home);
  const ports = [DEFAULT_PORT, settings.config.port, Number(URL.parse(url ?? '')?.port)];
  return words.some((word) => {
    const address = URL.parse(word);
    if (!address || !isLoopback(address.hostname) || !/^\/mcp(\/|$)/.test(address.pathname))
      return false;
    return (
      (address.port !== '' && ports.includes(Number(address.port))) ||
      (token !== '' && texts.some((text) => text.includes(token)))
    );
  });
}

/** What a client must run to reach this server, or all of them, in this home. */
export function bridgeEntry(
  { command, args, env }: CommandLine,
  server: string | undefined,
  home: string,
): CommandLine {
  const names = server === undefined ? [] : [server];
  const rest = server?.startsWith('-')
    ? ['--home', home, '--', server]
    : [...names, '--home', home];
  return { command, args: [...args, 'bridge', ...rest], ...(env && { env }) };
}

/** The server that an entry written by `bridgeEntry` is for. */
export function bridgedServer(entry: unknown): string | undefined {
  const args = isObject(entry) ? textsIn(entry.args) : [];
  const name = args.includes('--') ? args.at(-1) : args[args.indexOf('bridge') + 1];
  return args.includes('bridge') && name !== '--home' ? name : undefined;
}
