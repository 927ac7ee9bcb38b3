import { homedir } from 'node:os';
import { placeholdersIn, resolveLaunch, variableIn, WORKSPACE } from '../config/launch.ts';
import { serverSchema } from '../config/schema.ts';
import { systemClock } from '../runtime/clock.ts';
import { messageOf } from '../runtime/errors.ts';
import { variableOf } from '../runtime/variables.ts';
import { plainSecretsIn, privateTextsOf } from '../secrets/in-settings.ts';
import { textsIn } from '../text/json.ts';
import { connect } from '../upstream/connection/connect.ts';
import { pooledFetch } from '../upstream/connection/http.ts';
import { SHARED_GREETING } from '../upstream/connection/questions.ts';
import { SignIn } from '../upstream/oauth/sign-in.ts';
import type { Planned } from './plan.ts';
import type { Self } from './self.ts';
import { relativePathIn } from './translate.ts';

/** A server that takes longer may still be downloading, so it is not held to have failed. */
const TRIAL_MS = 20_000;
/** What a second copy of a server says when the first holds its port or its file. */
const HELD =
  /EADDRINUSE|EBUSY|\b(already (in use|running)|in use by|locked|lock ?file|(acquire|obtain|set|get|take)\w* (\w+ ){0,2}lock|another (instance|process|copy))\b/i;

/** What came of trying a server. `waits` means that it is moved, and that only its client is to start it. */
export type Verdict = { is: 'working' } | { is: 'waiting' | 'failing' | 'signed-out'; why: string };

/** Why a server must not be started without its client, if it must not. This starts nothing. */
export function whyOnlyItsClient({ project, config = {} }: Planned): string | undefined {
  if (project) return 'it belongs to a project, and may not have been approved there';
  const { command, args, env, envFile, cwd, url, headers } = config;
  const lacking = placeholdersIn(
    textsIn([command, args, env, envFile, url, headers]).join('\n'),
  ).find((placeholder) => {
    const name = variableIn(placeholder);
    return (
      placeholder.match(WORKSPACE) ??
      (name && !variableOf(process.env, name) && !/:-.+\}$/s.test(placeholder))
    );
  });
  if (lacking) return `it needs ${lacking.replace(':-}', '}')} from its client`;
  const relative = command === undefined ? undefined : relativePathIn({ command, args, cwd });
  return relative && `"${relative}" is relative to its client's folder`;
}

/** Starts or reaches a server as Larder will, and stops it again. No tool is called. */
export async function tryOut(self: Self, planned: Planned & { server: string }): Promise<Verdict> {
  const why = whyOnlyItsClient(planned);
  if (why) return { is: 'waiting', why };
  const { vault, sensitive } = self.secrets;
  const config =
    self.settings.config.mcpServers[planned.server] ?? serverSchema.parse(planned.config);
  const output: string[] = [];
  const signal = AbortSignal.timeout(TRIAL_MS);
  let signIn: SignIn | undefined;
  let known: string[] = [];
  try {
    const environment = process.env as Record<string, string>;
    const launch = resolveLaunch(
      config,
      environment,
      { folder: homedir(), environment },
      vault.secretOf,
    );
    known = [
      ...plainSecretsIn(sensitive, { ...launch }),
      ...privateTextsOf(sensitive, planned.config),
    ];
    if ('url' in launch && !new Headers(launch.headers).has('authorization'))
      signIn = new SignIn(vault, planned.server, launch, systemClock);
    // A second use of its refresh token could end the sign-in that the service holds.
    if (signIn?.saved) return { is: 'working' };
    const connection = await connect({
      launch,
      era: undefined,
      timeoutMs: 2 * TRIAL_MS,
      clock: systemClock,
      signal,
      fetch: signIn?.fetch ?? pooledFetch,
      greeting: { ...SHARED_GREETING, capabilities: {} },
      answer: () => Promise.reject(new Error('No client is connected yet')),
      log: (line) => void output.push(line),
      retrying: () => void output.splice(0),
    });
    // Some hosted servers greet anyone, and ask for a sign-in only at the first request.
    if (signIn) await connection.client.listTools().catch(() => {});
    await connection.close();
  } catch (error) {
    if (signal.aborted)
      return { is: 'waiting', why: `it had not started after ${TRIAL_MS / 1000} s` };
    if (output.some((line) => HELD.test(line)))
      return { is: 'waiting', why: 'its lock or its port is held, probably by the open client' };
    const telling = output.findLast((line) => /error\b.*:/i.test(line)) ?? output.at(-1);
    const said = sensitive.mask(`${messageOf(error)}${telling ? ` (${telling})` : ''}`, { known });
    if (!signIn?.needed)
      return { is: 'failing', why: `it does not work through Larder. ${said.slice(0, 500)}` };
  }
  return signIn?.needed
    ? {
        is: 'signed-out',
        why: `it needs a sign-in. Run "larder login ${planned.server}", or press Sign in on the Servers screen, and it is then moved`,
      }
    : { is: 'working' };
}
