import { Check } from 'lucide-react';
import { useEffect, useState, type ReactNode } from 'react';
import { create } from 'zustand';
import type { ServerView, Stats, Trial } from '../../app/api/contract.ts';
import { StatusBadge } from '../parts/Cells.tsx';
import { Card } from '../parts/Screen.tsx';
import { duration, plural } from '../parts/format.ts';
import { ClientSnippet } from '../clients/ClientSnippet.tsx';
import { FirstCall, hasClientCalled } from '../clients/FirstCall.tsx';
import { ServerForm } from '../servers/ServerForm.tsx';
import { send, useLive } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';

const EXAMPLE = {
  name: 'memory',
  config: { command: 'npx', args: ['-y', '@modelcontextprotocol/server-memory'] },
};

const HIDDEN_KEY = 'larder-guide-hidden';

/** Once the guide has been shown, it stays until it is closed, so that it does not vanish at the call that it waits for. */
const useGuide = create<{ isShown?: boolean }>(() => ({
  isShown: localStorage.getItem(HIDDEN_KEY) ? false : undefined,
}));

function hideGuide(): void {
  localStorage.setItem(HIDDEN_KEY, 'yes');
  useGuide.setState({ isShown: false });
}

/** A server that each session starts for itself is idle until a client calls it. */
function isUsable({ state, product, perSession }: ServerView): boolean {
  return (
    state === 'ready' ||
    state === 'waiting' ||
    (state === 'idle' && (product !== undefined || perSession))
  );
}

/** Leads from no servers to a client's first call. It is there until a client has made one. */
export function FirstRun({ stats }: { stats: Stats }) {
  const isShown = useGuide((guide) => guide.isShown) ?? !hasClientCalled(stats);
  useEffect(() => useGuide.setState({ isShown }), [isShown]);
  return isShown && <Steps stats={stats} />;
}

function Steps({ stats }: { stats: Stats }) {
  const servers = useLive('/servers').data?.servers;
  const ready = servers?.some(isUsable) ?? false;
  const hasCalled = hasClientCalled(stats);
  const tokens = useLive('/tokens').data?.tokens ?? [];
  const isConnected = tokens.some(({ file }) => file !== undefined);
  const hide = (
    <button className={hasCalled ? 'small primary' : 'small'} onClick={hideGuide}>
      {hasCalled ? 'Close this guide' : 'Hide this guide'}
    </button>
  );
  return (
    <Card title="Get your first hit" tools={hide}>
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
        <Step number={3} title="Point your client at Larder" done={hasCalled || tokens.length > 0}>
          {ready && !isConnected && !hasCalled ? (
            <>
              <p className="muted">
                The <a href={linkTo('clients')}>Clients screen</a> does this for the servers that it
                brings over. By hand:
              </p>
              <ClientSnippet />
            </>
          ) : (
            <p className="muted">
              {isConnected
                ? 'Its config file now leads to Larder.'
                : 'One address serves all your servers.'}
            </p>
          )}
        </Step>
        <Step number={4} title="Make a first call from it" done={hasCalled}>
          {hasCalled || tokens.length > 0 ? (
            <FirstCall stats={stats} />
          ) : (
            <p className="muted">You will see what it asked and was told.</p>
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
        {server.tools > 0
          ? `${server.name} is ready, with ${plural(server.tools, 'tool')}.`
          : `${server.name} starts when its client calls it.`}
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
  if (stats.operations.length === 0)
    return <p className="muted">Have your client do that in the last step.</p>;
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
