import { hashOfToken } from '../access/tokens.ts';
import type { Settings } from '../config/settings.ts';
import { readToken } from '../home/token.ts';
import type { CommandLine } from '../host.ts';
import { isLoopback } from '../runtime/addresses.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { textsIn } from '../text/json.ts';
import { flatEntry } from './entry-shape.ts';

const DEFAULT_PORT = 7411;
const PROGRAM = /(^|[/\\])((mcp-)?larder(@[^/\\]*|\.(m?js|cmd|exe))?|out[/\\]main[/\\]cli\.js)$/i;

/** This Larder, as an import needs to know it. */
export interface Self {
  settings: Settings;
  /** Its address, if it is running. */
  url?: string;
  secrets: Pick<Secrets, 'vault' | 'sensitive'>;
}

/** Whether an entry points at Larder itself. Importing such an entry would make Larder call itself in a loop. */
export function leadsToLarder(entry: unknown, { settings, url }: Self): boolean {
  const words = textsIn(entry).flatMap((text) => text.split(' '));
  const program = words.findIndex((word) => PROGRAM.test(word));
  if (program >= 0 && words.slice(program).some((word) => word === 'bridge' || word === 'serve'))
    return true;

  const owners = readToken(settings.home);
  const hashes = Object.values(settings.config.clients).map(({ tokenHash }) => tokenHash);
  const isToken = (word: string) =>
    (owners !== '' && word.includes(owners)) || hashes.includes(hashOfToken(word));
  const ports = [DEFAULT_PORT, settings.config.port, Number(URL.parse(url ?? '')?.port)];
  return words.some((word) => {
    const address = URL.parse(word);
    if (!address || !isLoopback(address.hostname) || !/^\/mcp(\/|$)/.test(address.pathname))
      return false;
    return (address.port !== '' && ports.includes(Number(address.port))) || words.some(isToken);
  });
}

/**
 * The command that a client runs to reach this server, or all servers, in this home. It holds the name of the client's
 * token, never the token itself.
 */
export function bridgeEntry(
  { command, args, env }: CommandLine,
  server: string | undefined,
  home: string,
  client: string,
): CommandLine {
  const names = server === undefined ? [] : [server];
  const options = ['--home', home, '--client', client];
  const rest = server?.startsWith('-') ? [...options, '--', server] : [...names, ...options];
  return { command, args: [...args, 'bridge', ...rest], ...(env && { env }) };
}

/** An entry's arguments. opencode has them in one list with the program. */
export function argumentsOf(entry: unknown): string[] {
  const { command, args } = flatEntry(entry);
  return textsIn([Array.isArray(command) && command, args]);
}

/** The server that an entry written by `bridgeEntry` is for. */
export function bridgedServer(entry: unknown): string | undefined {
  const args = argumentsOf(entry);
  const name = args.includes('--') ? args.at(-1) : args[args.indexOf('bridge') + 1];
  return args.includes('bridge') && name !== '--home' ? name : undefined;
}
