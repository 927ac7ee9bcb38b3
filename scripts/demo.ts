// Makes real calls to three real servers through a Larder in a temporary home.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { z } from 'zod';
import { tokensIn } from '../app/telemetry/tokens/token-count.ts';
import type { JsonObject } from '../app/text/json.ts';
import { onStop } from './on-stop.ts';
import { RunningLarder } from './running-larder.ts';
import { sampleFolders, sampleHome } from './sample-home.ts';

const THINKING_MS = 200;

const resultSchema = z.object({
  content: z.array(z.object({ text: z.string() })),
  _meta: z.object({
    'larder/cache': z.object({ status: z.string(), prefetched: z.boolean().optional() }),
  }),
});

const { home, files } = sampleHome({ withShop: true });
const larder = await RunningLarder.start(home);
onStop(() => void larder.stop());

try {
  const client = await larder.connect('demo');
  await client.listTools();

  async function call(name: string, args: JsonObject): Promise<void> {
    const started = performance.now();
    const answer = await client.callTool({ name, arguments: args });
    const time = `${(performance.now() - started).toFixed(1)} ms`;
    const { content, _meta } = resultSchema.parse(answer);
    const text = content
      .map((block) => block.text)
      .join(' ')
      .replace(/\s+/g, ' ')
      .trim();
    const excerpt = text.length > 44 ? `${text.slice(0, 43)}…` : text;
    const { status, prefetched } = _meta['larder/cache'];
    console.log(
      `  ${(prefetched ? `${status}, prefetched` : status).padEnd(18)}${time.padStart(9)}  ${name.padEnd(28)}${excerpt}`,
    );
  }

  async function orders(): Promise<string> {
    const query = { name: 'shop__execute_sql', arguments: { sql: 'SELECT * FROM orders' } };
    return resultSchema.parse(await client.callTool(query)).content[0]?.text ?? '';
  }

  const whole = await orders();
  await larder.changeSettings({ shorten: { enabled: true } });
  await client.listTools();
  const short = await orders();
  console.log(
    `\nA query of 60 orders costs the model ${tokensIn(whole)} tokens. Shortened, it costs ${tokensIn(short)}, and begins:\n`,
  );
  for (const line of short.split('\n').slice(0, 8)) console.log(`  ${line.slice(0, 110)}`);

  console.log('\nA repeated read is answered at once, and is never stale after a write:');
  const path = join(files, 'shopping.txt');
  const rounds = [
    {
      read: () => call('memory__read_graph', {}),
      write: () =>
        call('memory__create_entities', {
          entities: [{ name: 'honey', entityType: 'food', observations: ['keeps for years'] }],
        }),
    },
    {
      read: () => call('filesystem__read_text_file', { path }),
      write: () => call('filesystem__write_file', { path, content: 'flour\nhoney\nsalt\n' }),
    },
  ];
  for (const { read, write } of rounds) {
    console.log();
    for (const step of [read, read, write, read]) await step();
  }

  // These servers answer within milliseconds, and so would not be thought worth prefetching.
  await larder.changeSettings({ prefetch: { enabled: true, minLatencyMs: 0 } });
  console.log(
    '\nLarder learns that a listed file is read next, and fetches it while the model thinks:\n',
  );
  for (const [folder, name] of sampleFolders(files)) {
    await call('filesystem__list_directory', { path: folder });
    await delay(THINKING_MS);
    await call('filesystem__read_text_file', { path: join(folder, name) });
  }
  await client.close();

  console.log(
    `\nDashboard: ${larder.signInUrl}\nPress Ctrl+C to stop. The temporary home is then removed.`,
  );
  await larder.exited;
} finally {
  await larder.stop();
  rmSync(home, { recursive: true, force: true });
}
