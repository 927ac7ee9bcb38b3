import type { ServerView } from '../../app/api/contract.ts';
import { Code, pretty } from '../parts/Code.tsx';
import { Drawer, Facts } from '../parts/Drawer.tsx';
import { useReveal } from '../parts/Reveal.tsx';
import { plural } from '../parts/format.ts';
import { tokenSentence } from '../shortening/words.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';
import { ClientSnippet } from '../clients/ClientSnippet.tsx';

export function addressOf({ config }: ServerView): string {
  return config.url ?? [config.command, ...(config.args ?? [])].join(' ');
}

export function StateBadge({ state }: Pick<ServerView, 'state'>) {
  return (
    <span
      className={state === 'failed' ? 'badge failed' : 'badge'}
      title={state === 'idle' ? 'It starts when a call needs it' : undefined}
    >
      {state === 'ready' ? 'running' : state}
    </span>
  );
}

export function ServerDrawer({ server, onClose }: { server: ServerView; onClose: () => void }) {
  const signOut = () =>
    send('DELETE', pathOf('/servers/:name/sign-in', { name: server.name })).then(
      () => `Signed out of ${server.name}`,
    );
  const { revealed, button } = useReveal(pathOf('/servers/:name/reveal', { name: server.name }));
  const hasSecrets = /••••|\$\{secret:/.test(JSON.stringify(server.config));
  const local = server.config.url === undefined;
  return (
    <Drawer title={server.name} onClose={onClose}>
      <Facts
        facts={{
          State: <StateBadge state={server.state} />,
          Problem: server.error && <span className="problem">{server.error}.</span>,
          [local ? 'Command' : 'URL']: <code>{addressOf(server)}</code>,
          'Its own name': server.product,
          Shared: server.config.shared && 'With the team, through Redis',
          Preset: server.preset,
          Probe: server.config.probe && <code>{server.config.probe.tool}</code>,
          Protocol: server.protocolVersion,
          Instances:
            server.state !== 'disabled' &&
            (server.perSession ? 'One for each client session' : 'Shared by all clients'),
          Process: server.connections === 1 && server.pid,
          Breaker:
            server.state !== 'disabled' &&
            `${server.breaker.state}: ${server.breaker.state === 'closed' ? 'calls go through' : 'it has failed too often, so calls are held back'}`,
          OAuth: server.signIn === 'done' && (
            <button className="small" onClick={() => attempt(signOut)}>
              Sign out
            </button>
          ),
          Tokens: tokenSentence(server.figures),
          Calls: server.figures.calls > 0 && (
            <a href={linkTo('activity', { server: server.name })}>
              {plural(server.figures.calls, 'call')}
            </a>
          ),
          Tools: server.tools > 0 && (
            <a href={linkTo('operations', { server: server.name })}>
              {plural(server.tools, 'tool')}
            </a>
          ),
        }}
      />
      {hasSecrets && button}
      {revealed && <Code label="Settings" text={pretty(revealed.config)} />}
      {local && (
        <Code
          label="Output (stderr)"
          text={server.stderr.join('\n') || 'It has written nothing.'}
        />
      )}
      <h3>Connect a client to this server alone</h3>
      <ClientSnippet server={server} />
    </Drawer>
  );
}
