import { setTimeout as delay } from 'node:timers/promises';
import { openHome } from '../../home/folder.ts';
import { MAX_MESSAGE_BYTES } from '../../product.ts';
import { idAtEdges, LineReader } from '../../upstream/lines.ts';
import { Relay } from './relay.ts';

/** How long answers are waited for once the client has closed its end. */
const LAST_ANSWERS_MS = 10_000;
const POLL_MS = 20;

/** MCP on stdio. Nothing else is ever written to stdout. */
export async function bridge(
  server: string | undefined,
  options: { home?: string },
): Promise<void> {
  const relay = new Relay(
    openHome(options.home),
    server,
    (line) => void process.stdout.write(`${line}\n`),
  );
  // The client has gone, or the launcher that found this Node was killed outright.
  process.stdout.on('error', () => process.exit(0));
  process.on('disconnect', () => process.exit(0));
  await relay.connect();

  const lines = new LineReader(MAX_MESSAGE_BYTES, {
    line: (line) => relay.take(line),
    oversized: (head, tail) =>
      relay.fail(
        idAtEdges(head, tail) ?? null,
        `The message is over Larder's limit of ${MAX_MESSAGE_BYTES / 2 ** 20} MB`,
      ),
  });
  for await (const chunk of process.stdin) lines.push(chunk as Buffer);
  lines.flush();
  for (let waited = 0; relay.busy && waited < LAST_ANSWERS_MS; waited += POLL_MS)
    await delay(POLL_MS);
  process.stdout.write('', () => process.exit(0));
}
