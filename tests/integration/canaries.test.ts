// Plants a different secret in each place where one can stand, and looks for them wherever Larder writes or speaks.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { readConfig, textOf, writeConfig } from '../support/access.ts';
import { computer } from '../support/command.ts';
import { serveInProcess } from '../support/larder.ts';
import { notesOnStdio } from '../support/servers.ts';

/** How a server's entry can hold a credential. */
const IN_ENTRY = [
  (secret) => ({ args: [`--key=${secret}`] }),
  (secret) => ({ args: ['--api-key', secret] }),
  (secret) => ({ args: ['-e', `STRIPE_KEY=${secret}`] }),
  (secret) => ({ args: [`--env=DB_PASS=${secret}`] }),
  (secret) => ({ args: ['--header', `X-Auth: ${secret}`] }),
  (secret) => ({ args: [`run --auth ${secret} --verbose`] }),
  (secret) => ({ args: [`mysql://root:${secret}@db.test/shop`] }),
  (secret) => ({ args: ['-u', `root:${secret}`] }),
  (secret) => ({ args: [`-Dstripe.key=${secret}`] }),
  (secret) => ({ env: { STRIPEKEY: secret } }),
  (secret) => ({ env: { stripe_key: secret } }),
  (secret) => ({ env: { PWD_PROD: secret } }),
];
/** How a call, or its result, can hold a secret that is no server's credential. */
const IN_VALUE = [
  (secret) => ({ stripe_key: secret }),
  (secret) => ({ mapsKey: secret }),
  (secret) => ({ auth: secret }),
  (secret) => ({ user: { pwd: secret } }),
  (secret) => ({ text: `DB_PWD=${secret}` }),
  (secret) => ({ link: `https://maps.test/tile?key=${secret}` }),
  (secret) => ({ salary_band: secret }),
  (secret) => ({ text: `salary: ${secret}` }),
  (secret) => ({ salary: { amounts: [secret] } }),
];
const ROUTES =
  `servers clients entries activity stats status settings settings/history audit prefetch files hot-keys sessions
  export/entries export/entries?format=csv export/activity export/activity?format=csv`.split(/\s+/);

const secretsOf = (count) =>
  fc.uniqueArray(fc.stringMatching(/^[A-Z][a-z]\d[A-Za-z\d]{10,20}$/), {
    minLength: count,
    maxLength: count,
  });

/** The copies of clients' files are left out: they are there to be put back as they were. */
function filesIn(home) {
  return readdirSync(home, { recursive: true, withFileTypes: true })
    .filter((file) => file.isFile() && !file.parentPath.endsWith('backups'))
    .map((file) => [file.name, readFileSync(join(file.parentPath, file.name), 'latin1')]);
}

async function leaksOf(credentials, values, [unknown], redact) {
  const { home, larder, write } = computer({
    log: { level: 'debug' },
    security: { sensitivePatterns: ['salary'], redact },
    rules: [{ tool: 'echo', ttl: 60 }],
  });
  const parts = IN_ENTRY.map((place, index) => place(credentials[index]));
  const entry = notesOnStdio();
  entry.args.push(...parts.flatMap(({ args = [] }) => args));
  entry.env = Object.assign({}, ...parts.map(({ env }) => env));
  const file = write('.cursor/mcp.json', { mcpServers: { notes: entry } });
  const connected = await larder('connect', file, '--yes');
  expect(connected).toMatchObject({ stdout: expect.stringContaining('notes: added'), stderr: '' });
  const seen = [['connect', connected.stdout]];

  const { service, connect, headers, api } = await serveInProcess(home);
  const { call } = await connect('/mcp/notes');
  const sent = [
    ...credentials.map((secret) => ({ said: `see /v1/${secret}/items` })),
    ...IN_VALUE.map((place, index) => place(values[index])),
  ];
  for (const args of [...sent, ...sent]) {
    const text = textOf(await call('echo', args));
    if (redact) seen.push([`the result of ${JSON.stringify(args)}`, text]);
    expect(text === JSON.stringify(args)).toBe(!redact);
  }
  const config = readConfig(home);
  for (const version of [{ ...config, extra: unknown }, config]) {
    writeConfig(home, version);
    await api('POST', '/reload');
  }

  const { calls } = await api('GET', '/activity');
  const ofCalls = [
    ...calls.map(({ id }) => `activity/${id}`),
    `export/activity?session=${calls[0].session}`,
  ];
  for (const route of [...[...ROUTES, ...ofCalls].map((own) => `api/${own}`), 'metrics']) {
    const response = await fetch(`${service.url}/${route}`, { headers });
    expect(response.status, route).toBe(200);
    seen.push([route, await response.text()]);
  }
  for (const command of [
    ['status', '--json'],
    ['entries'],
    ['log'],
    ['disconnect', file, '--dry-run', '--json'],
  ])
    seen.push([command[0], (await larder(...command)).stdout]);
  seen.push(...filesIn(home));
  await service.stop();
  seen.push(...filesIn(home));
  const planted = [...credentials, ...values, unknown];
  return seen.flatMap(([where, text]) =>
    planted.flatMap((secret, index) =>
      text.includes(secret) ? `secret ${index} in ${where}` : [],
    ),
  );
}

test.each([false, true])(
  'no planted secret is saved, shown, exported or printed (redact: %s)',
  async (redact) => {
    await fc.assert(
      fc.asyncProperty(
        secretsOf(IN_ENTRY.length),
        secretsOf(IN_VALUE.length),
        secretsOf(1),
        async (credentials, values, unknown) => {
          expect(await leaksOf(credentials, values, unknown, redact)).toEqual([]);
        },
      ),
      { seed: 15, numRuns: 2, endOnFailure: true },
    );
  },
);
