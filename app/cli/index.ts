import { Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../runtime/errors.ts';
import { PRODUCT } from '../runtime/product.ts';
import type { FilterOptions } from './cache-commands.ts';
import type { LogOptions } from './call-commands.ts';
import type { ChangeOptions } from './client-commands.ts';
import type { CommonOptions } from './control.ts';
import type { ReviewOptions } from './review.ts';
import type { ServeOptions } from './serve.ts';
import type { TokenOptions } from './token-commands.ts';
import type { ModelOptions } from './model.ts';

// Each command's code is loaded when it runs, which keeps a bridge small and quick to start.
const cacheCommands = () => import('./cache-commands.ts');
const callCommands = () => import('./call-commands.ts');
const clientCommands = () => import('./client-commands.ts');
const tokenCommands = () => import('./token-commands.ts');
const serviceCommands = () => import('./service-commands.ts');

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a whole number from 0 to 65535.');
}

function parseSeconds(text: string): number {
  if (/^(off|\d+(\.\d+)?)$/.test(text)) return Number(text) || 0;
  throw new InvalidArgumentError('A TTL is a number of seconds, or "off".');
}

const program = new Command('larder')
  .description('Caches MCP calls, stays fresh after writes, and shows what it does.')
  .version(PRODUCT.version)
  .showHelpAfterError('Run larder --help for the commands.');

function command(usage: string, description: string, parent = program): Command {
  return parent
    .command(usage)
    .description(description)
    .option(
      '--home <dir>',
      "folder for config.json, the token and the cache (default: LARDER_HOME, or the system's usual place)",
    );
}

function reporting(usage: string, description: string, parent = program): Command {
  return command(usage, description, parent).option('--json', 'print the result as JSON');
}

function filtering(usage: string, description: string): Command {
  return reporting(usage, description)
    .option('--server <name>', 'only those of this server')
    .option('--tool <name>', 'only those of this tool')
    .option(
      '--search <text>',
      'only those with this text in their names, arguments, tags or answers',
    )
    .option('--table <name>', 'only those whose SQL names this table; views are not followed');
}

command('serve', 'run the service without a window')
  .option(
    '--port <n>',
    'port to listen on; 0 picks a free one (default: the port setting, 7411)',
    parsePort,
  )
  .option(
    '--host <address>',
    'address to listen on; one beyond loopback needs --allowed-host (default: 127.0.0.1)',
  )
  .option('--allowed-host <names...>', 'host names that clients may use besides those of loopback')
  .option(
    '--link',
    'print a dashboard link that signs in (default: only to a terminal, as it holds the token)',
  )
  .option(
    '--background',
    "read the login shell's environment, and take a free port if the usual one is taken",
  )
  .action(async (options: ServeOptions) => (await import('./serve.ts')).serve(options));

command(
  'bridge [server]',
  'serve one server, or all of them, on stdio; starts the service if none runs',
)
  .option('--client <name>', "use this client's token (default: LARDER_TOKEN, or else the owner's)")
  .action(async (server: string | undefined, options: CommonOptions & { client?: string }) =>
    (await import('./bridge/bridge.ts')).bridge(server, options),
  );

const replacing = (own: Command) =>
  own
    .option(
      '--replace',
      'put @store in the place of mcp-cache and @files in that of semantic-cache-mcp, with their settings',
    )
    .option(
      '--admin',
      "as --replace, and also add @admin, which has the rest of mcp-cache's tools",
    );

replacing(
  reporting(
    'import <file>',
    "add the servers of a client's config file, and leave that file alone",
  ),
).action(async (file: string, options: ChangeOptions) =>
  (await clientCommands()).importServers(file, options),
);

for (const [action, description] of [
  ['connect', "import a client's servers and point the client at Larder"],
  ['disconnect', 'point a client back at its own servers'],
] as const) {
  const change = reporting(action, description)
    .argument(
      '[client]',
      'claude-desktop, claude-code, cursor, vscode, windsurf, codex, gemini, opencode, copilot, zed, cline, a config file or a project folder; without it, lists those found',
    )
    .option('-y, --yes', 'make the change without asking')
    .option('--dry-run', 'only show the change')
    .action(async (client: string | undefined, options: ChangeOptions) =>
      (await clientCommands()).changeClient(action, client, options),
    );
  if (action === 'connect')
    replacing(change).option('--no-check', 'move the servers without trying them first');
  if (action === 'disconnect') change.option('--all', 'every client, as before Larder is removed');
}

const token = program.command('token').description("list, add and revoke clients' tokens");

reporting('list', 'list the tokens and their limits', token).action(
  async (options: CommonOptions) => (await tokenCommands()).list(options),
);

reporting('add <name>', 'make a token that is good for MCP only, and print it once', token)
  .option('--servers <globs...>', 'the only servers that it may use')
  .option('--tools <globs...>', 'the only tools that it may call; a leading ! excludes')
  .option('--read-only', 'refuse every call that may change something')
  .option('--private', 'keep its entries apart from those of other tokens')
  .action(async (name: string, options: TokenOptions) =>
    (await tokenCommands()).add(name, options),
  );

reporting('revoke <name>', 'end a token, and its open sessions', token).action(
  async (name: string, options: CommonOptions) => (await tokenCommands()).revoke(name, options),
);

reporting(
  'status',
  'show the hit rate and the servers; exits with 1 if Larder is not running',
).action(async (options: CommonOptions) => (await serviceCommands()).status(options));

filtering('entries', 'list cached entries')
  .option(
    '--sort <by>',
    'hits (the default), bytes, fetchedAt, expiresAt, fetchMs, savedMs or tool',
  )
  .option('--limit <n>', 'how many to list', '20')
  .action(async (options: FilterOptions) => (await cacheCommands()).entries(options));

reporting('log', 'print the record of calls, oldest first')
  .option('-f, --follow', 'go on printing calls as they are made')
  .option('--limit <n>', 'how many of the latest to print', '50')
  .option('--server <name>', 'only those of this server')
  .option('--tool <name>', 'only those of this tool')
  .option('--session <id>', 'only those of this session')
  .option('--search <text>', 'only those with this text in their tool, arguments or result')
  .action(async (options: LogOptions) => (await callCommands()).log(options));

reporting('call <server> <tool> [json]', 'make one call with these arguments, and print its result')
  .option('--refresh', 'fetch it again even if it is cached')
  .action(async (server: string, tool: string, json: string | undefined, options: CommonOptions) =>
    (await callCommands()).call(server, tool, json, options),
  );

reporting('ttl [server] [tool]', "show TTLs, or set one tool's")
  .argument('[seconds]', 'how long its answers are kept, or "off"', parseSeconds)
  .option('-y, --yes', 'cache it even though its server says that it writes')
  .action(
    async (
      server: string | undefined,
      tool: string | undefined,
      seconds: number | undefined,
      options: CommonOptions,
    ) => (await cacheCommands()).ttl(server, tool, seconds, options),
  );

reporting('review [server]', "propose a kind for each of a server's tools, and save those as rules")
  .option('-y, --yes', 'save them without asking')
  .option('--apply', 'the same as --yes')
  .action(async (server: string | undefined, options: ReviewOptions) =>
    (await import('./review.ts')).review(server, options),
  );

reporting('model', 'download the local model, with which the search tool ranks by meaning')
  .option('--remove', 'delete it instead')
  .action(async (options: ModelOptions) => (await import('./model.ts')).model(options));

filtering('clear [ids...]', 'clear these entries, those that a filter takes, or else all').action(
  async (ids: string[], options: FilterOptions) => (await cacheCommands()).clear(ids, options),
);

reporting(
  'doctor [server]',
  'check each server through the endpoint, and say how to mend what fails',
).action(async (server: string | undefined, options: CommonOptions) =>
  (await import('./doctor.ts')).doctor(server, options),
);

command('open', 'open the dashboard in a browser; starts the service if none runs')
  .option('--no-browser', 'only print the link')
  .action(async (options: CommonOptions & { browser: boolean }) =>
    (await serviceCommands()).openDashboard(options),
  );

command('login <server>', 'sign in to a remote server that uses OAuth')
  .option('--no-browser', 'only print the link')
  .action(async (server: string, options: CommonOptions & { browser: boolean }) =>
    (await serviceCommands()).login(server, options),
  );

command('stop', 'stop a service that runs without a window')
  .option('--instance <id>', 'stop only this instance of a server, as "status" lists it')
  .action(async (options: CommonOptions & { instance?: string }) =>
    (await serviceCommands()).stop(options),
  );

// Ignore a closed pipe, as in `larder entries | head`.
process.stdout.on('error', () => {});
try {
  // Under Electron, commander would otherwise expect the arguments of an app.
  await program.parseAsync(process.argv, { from: 'node' });
} catch (error) {
  console.error(`larder: ${messageOf(error)}`);
  process.exit(1);
}
