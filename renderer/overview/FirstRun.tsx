import { Check } from 'lucide-react';
import { useState, type ReactNode } from 'react';
import type { ServerView, Stats, Trial } from '../../app/api/contract.ts';
import { StatusBadge } from '../parts/Cells.tsx';
import { Card } from '../parts/Screen.tsx';
import { duration, plural } from '../parts/format.ts';
import { ClientSnippet } from '../clients/ClientSnippet.tsx';
import { ServerForm } from '../servers/ServerForm.tsx';
import { send, useLive } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';

const EXAMPLE = {
  name: 'memory',
  config: { command: 'npx', args: ['-y', '@modelcontextprotocol/server-memory'] },
};

function isUsable({ state, product }: ServerView): boolean {
  return state === 'ready' || (state === 'idle' && product !== undefined);
}

/** Leads from no servers to a first hit and a connected client. */
export function FirstRun({ stats, onDone }: { stats: Stats; onDone: () => void }) {
  const servers = useLive('/servers').data?.servers;
  const ready = servers?.some(isUsable) ?? false;
  return (
    <Card
      title="Get your first hit"
      tools={
        <button className="small" onClick={onDone}>
          Hide this guide
        </button>
      }
    >
      <ol className="steps">
        <Step number={1} title="Add a server" done={ready}>
          {servers && <AddServer servers={servers} />}
        </Step>
        <Step number={2} title="Read the same thing twice" done={stats.hits > 0}>
          {ready ? (
            <TryRead stats={stats} />
          ) : (
            <p className="muted">The second answer comes from the cache.</p>
          )}
        </Step>
        <Step number={3} title="Point your client at Larder" done={false}>
          {ready ? (
            <>
              <p className="muted">
                The <a href={linkTo('clients')}>Clients screen</a> does this for the servers that it
                brings over. By hand:
              </p>
              <ClientSnippet />
            </>
          ) : (
            <p className="muted">One address serves all your servers.</p>
          )}
        </Step>
      </ol>
    </Card>
  );
}

function Step({
  number,
  title,
  done,
  children,
}: {
  number: number;
  title: string;
  done: boolean;
  children: ReactNode;
}) {
  return (
    <li>
      <span className={done ? 'step done' : 'step'}>
        {done ? <Check aria-label="Done" /> : number}
      </span>
      <div>
        <h3>{title}</h3>
        {children}
      </div>
    </li>
  );
}

function AddServer({ servers }: { servers: ServerView[] }) {
  const [adding, setAdding] = useState(false);
  const server = servers.find(isUsable) ?? servers[0];
  if (server && isUsable(server))
    return (
      <p className="muted">
        {server.name} is ready, with {plural(server.tools, 'tool')}.
      </p>
    );
  if (server?.state === 'starting' || server?.state === 'idle')
    return <p className="muted">{server.name} is starting. A first download can take a minute.</p>;
  if (server) {
    return (
      <p className="problem">
        {server.name} is not running. {server.error && `${server.error}. `}
        <a href={linkTo('servers', { server: server.name })}>Open it in Servers</a>
      </p>
    );
  }
  const addExample = () => send('POST', '/servers', EXAMPLE).then(() => undefined);
  return (
    <>
      <p className="muted">
        Larder stands between your MCP client and its servers. The example is the MCP project’s
        memory server, fetched with npx.
      </p>
      <div className="row">
        <button className="primary" onClick={() => location.assign(linkTo('clients'))}>
          Bring over a client’s servers
        </button>
        <button onClick={() => setAdding(true)}>Add your server</button>
        <button onClick={() => attempt(addExample)}>Use the example</button>
      </div>
      {adding && <ServerForm onClose={() => setAdding(false)} />}
    </>
  );
}

function TryRead({ stats }: { stats: Stats }) {
  const [trials, setTrials] = useState<Trial[]>([]);
  const cached = stats.operations.filter(({ kind, ttl }) => kind === 'read' && ttl > 0);
  const read = cached.find(({ needsArguments }) => !needsArguments);
  if (!read) {
    return (
      <p className="muted">
        {cached.length > 0
          ? 'Have your client call one of the reads in '
          : 'No tool says that it only reads. Give one that does a TTL in '}
        <a href={linkTo('operations')}>Operations</a>.
      </p>
    );
  }
  const path = pathOf('/operations/:server/:tool/try', { server: read.server, tool: read.tool });
  async function callTwice(): Promise<undefined> {
    setTrials([await send('POST', path), await send('POST', path)]);
  }
  return (
    <div className="row wrap">
      <button className={stats.hits > 0 ? undefined : 'primary'} onClick={() => attempt(callTwice)}>
        Call {read.tool} twice
      </button>
      {trials.map(({ status, durationMs, error }, index) => (
        <span key={index}>
          <StatusBadge status={status} />{' '}
          {error ? <span className="problem">{error}</span> : duration(durationMs)}
        </span>
      ))}
    </div>
  );
}
