import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import type { ClientList, ServerView, ServiceStatus, SettingsView } from '../api/contract.ts';
import { messageOf } from '../runtime/errors.ts';
import { PRODUCT } from '../runtime/product.ts';
import { withControl, type CommonOptions, type Control } from './control.ts';
import { counted, report } from './output.ts';
import { serversOf } from './service-commands.ts';

interface Check {
  subject: string;
  ok: boolean;
  found: string;
  /** What to do about it. */
  mend?: string;
}

const REMEDIES: [RegExp, string][] = [
  [
    /is not set in Larder/,
    'Set that variable where Larder starts, such as in your shell’s profile, or put its value in the server’s entry.',
  ],
  [/only in the client/, 'Replace that placeholder with its value in the server’s entry.'],
  [/command .* was not found/, 'Install the command, or put its full path in "command".'],
  [/not executable/, 'Make the command executable, or name its interpreter in "command".'],
  [/folder .* does not exist/, 'Correct "cwd" in the server’s entry.'],
  [/credentials/, 'Check the token in the server’s "headers".'],
  [
    /listening|host name|Connecting to it|HTTP 40[45]/,
    'Check that the server is up, and that its "url" is right.',
  ],
  [
    /did not answer/,
    'Run the server by hand to see what it is waiting for, or raise its "timeout".',
  ],
  [/exited|ended by/, 'Its output says why. Run its command in a terminal to see all of it.'],
];

export function doctor(only: string | undefined, options: CommonOptions): Promise<void> {
  return withControl(options, async (control) => {
    const { notices } = await control.request<ServiceStatus>('GET', ['status']);
    const { configPath } = await control.request<SettingsView>('GET', ['settings']);
    const servers = await serversOf(control);
    const chosen = servers.filter(({ name }) => (only ?? name) === name);
    const checks: Check[] = [
      ...notices.map(({ topic, level, message }) => ({
        subject: topic,
        ok: level !== 'error',
        found: message,
      })),
      ...(await Promise.all(chosen.map((server) => checkServer(control, server)))),
      ...(only === undefined ? await checkClients(control, servers) : []),
    ];
    if (chosen.length === 0) {
      const found = only === undefined ? 'There are no servers yet' : 'There is no such server';
      checks.push({
        subject: only ?? 'servers',
        ok: only === undefined,
        found,
        mend: `Add one with "larder connect", or in ${configPath}.`,
      });
    }
    const ok = checks.every((check) => check.ok);
    if (!ok) process.exitCode = 1;
    report(options, { ok, checks }, () =>
      checks.flatMap((check) => [
        `${check.ok ? 'ok  ' : 'FAIL'}  ${check.subject}: ${check.found}`,
        ...(check.mend ? [`      ${check.mend}`] : []),
      ]),
    );
  });
}

async function checkServer(control: Control, { name, state, waiting }: ServerView): Promise<Check> {
  if (waiting) return { subject: name, ok: true, found: waiting };
  if (state === 'disabled') return { subject: name, ok: true, found: 'disabled' };
  const failed = (found: string, mend: string): Check => ({
    subject: name,
    ok: false,
    found,
    mend,
  });
  // Start the server explicitly, because the endpoint would answer from its saved tool list without starting it.
  const server = await control.request<ServerView>('POST', ['servers', name, 'start']);
  const problem =
    server.error ??
    (server.breaker.state === 'open'
      ? `Its circuit breaker is open: ${server.breaker.lastFailure}`
      : undefined);
  if (server.signIn === 'needed')
    return failed(problem ?? 'It wants a sign-in', `Run: larder login ${JSON.stringify(name)}`);
  if (problem !== undefined) {
    const output = server.stderr
      .slice(-5)
      .map((line) => `\n        ${line}`)
      .join('');
    return failed(
      problem + output,
      REMEDIES.find(([sign]) => sign.test(problem))?.[1] ??
        'Check the server’s entry, and restart it.',
    );
  }

  const ok = (tools: number): Check => ({
    subject: name,
    ok: true,
    found: `${counted(tools, 'tool')}, protocol ${server.protocolVersion}`,
  });
  // A session would start one more instance, which may not be able to run beside the first.
  if (server.perSession) return ok(server.tools);

  const client = new Client({ name: 'larder doctor', version: PRODUCT.version });
  const transport = new StreamableHTTPClientTransport(new URL(server.endpoint), {
    requestInit: { headers: control.headers },
  });
  try {
    await client.connect(transport);
    const { tools } = await client.listTools();
    const probe = server.config.probe?.tool;
    if (
      probe !== undefined &&
      !(server.config.hiddenTools ?? server.config.allowedTools) &&
      !tools.some((tool) => tool.name === probe)
    ) {
      return failed(
        `It has no tool "${probe}" to probe, so nothing of it is cached`,
        'Correct "probe" in the server’s entry.',
      );
    }
    return ok(tools.length);
  } catch (error) {
    return failed(
      `It runs, but a client cannot list its tools: ${messageOf(error).slice(0, 500)}`,
      'Hide the tool at fault, or update the server.',
    );
  } finally {
    await transport.terminateSession().catch(() => {});
    await client.close();
  }
}

/** Checks the connected clients' config files for entries that point at Larder but would fail. */
async function checkClients(control: Control, servers: ServerView[]): Promise<Check[]> {
  const { files } = await control.request<ClientList>('GET', ['clients']);
  return files
    .filter(({ connected }) => connected)
    .map(({ path, error, missing, putBack = [], servers: entries }) => {
      const mend = `Run "larder disconnect" and then "larder connect" on that file.`;
      const lost = entries.find(
        ({ server }) =>
          server !== undefined &&
          !server.startsWith('@') &&
          !servers.some(({ name }) => name === server),
      );
      const moved = entries
        .flatMap(({ program }) => program)
        .find((word) => isAbsolute(word) && !existsSync(word));
      if (missing)
        return {
          subject: path,
          ok: false,
          found: 'It has been deleted',
          mend: 'Run "larder disconnect" on it, and Larder forgets it.',
        };
      if (putBack.length > 0)
        return {
          subject: path,
          ok: false,
          found: `The client starts ${putBack.join(', ')} itself again`,
          mend: 'Quit the client, as it may have saved its own copy. Then run "larder connect" on that file.',
        };
      if (error !== undefined)
        return {
          subject: path,
          ok: false,
          found: error,
          mend: 'Mend the file, or copy it back from the backups folder in Larder’s home.',
        };
      if (lost)
        return {
          subject: path,
          ok: false,
          found: `${lost.name} leads to "${lost.server}", which Larder no longer has`,
          mend,
        };
      if (moved)
        return {
          subject: path,
          ok: false,
          found: `It starts ${moved}, which is no longer there`,
          mend,
        };
      return {
        subject: path,
        ok: true,
        found: `${counted(entries.filter(({ throughLarder }) => throughLarder).length, 'server')} through Larder`,
      };
    });
}
