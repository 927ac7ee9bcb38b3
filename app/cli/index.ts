import { Command, InvalidArgumentError } from 'commander';
import { portSchema } from '../config/schema.ts';
import { messageOf } from '../errors.ts';
import { PRODUCT } from '../product.ts';
import type { ServeOptions } from './serve.ts';

function parsePort(text: string): number {
  const port = portSchema.safeParse(/^\d+$/.test(text) ? Number(text) : text);
  if (!port.success) throw new InvalidArgumentError('A port is a whole number from 0 to 65535.');
  return port.data;
}

const program = new Command('larder')
  .description('Caches MCP calls, stays fresh after writes, and shows what it does.')
  .version(PRODUCT.version)
  .showHelpAfterError('Run larder --help for the commands.');

program
  .command('serve')
  .description('run the service without a window')
  .option(
    '--home <dir>',
    "folder for config.json, the token and the cache (default: LARDER_HOME, or the system's config folder)",
  )
  .option(
    '--port <n>',
    'port to listen on; 0 picks a free one (default: the port setting, 7411)',
    parsePort,
  )
  .option('--host <address>', 'loopback address to listen on (default: 127.0.0.1)')
  .option(
    '--link',
    'print a dashboard link that signs in (default: only to a terminal, as it holds the token)',
  )
  .action(async (options: ServeOptions) => (await import('./serve.ts')).serve(options));

try {
  await program.parseAsync();
} catch (error) {
  console.error(`larder: ${messageOf(error)}`);
  process.exit(1);
}
