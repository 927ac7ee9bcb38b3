import { Plus } from 'lucide-react';
import { useState } from 'react';
import type { ServerView } from '../../app/api/contract.ts';
import { plural } from '../parts/format.ts';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card, Screen } from '../parts/Screen.tsx';
import { useLive } from '../state/api.ts';
import { setQuery, useRoute } from '../state/route.ts';
import { ClientSnippet } from './ClientSnippet.tsx';
import { ServerActions } from './ServerActions.tsx';
import { addressOf, ServerDrawer, StateBadge } from './ServerDrawer.tsx';
import { ServerForm } from './ServerForm.tsx';
import './servers.css';

export function ServersScreen() {
  const live = useLive<{ servers: ServerView[] }>('/servers');
  const name = useRoute((route) => route.query.server);
  const [form, setForm] = useState<{ server?: ServerView }>();
  const open = live.data?.servers.find((server) => server.name === name);
  const add = (
    <button className="primary" onClick={() => setForm({})}>
      <Plus /> Add server
    </button>
  );
  return (
    <Screen
      title="Servers"
      tools={add}
      drawer={
        open && (
          <ServerDrawer
            key={open.name}
            server={open}
            onClose={() => setQuery({ server: undefined })}
          />
        )
      }
    >
      <Loaded live={live}>
        {({ servers }) =>
          servers.length === 0 ? (
            <Empty title="No servers yet">
              Add the MCP servers that your client uses, then point the client at Larder.
            </Empty>
          ) : (
            <div className="stack">
              <ul className="card servers">
                {servers.map((server) => (
                  <li key={server.name} aria-label={server.name}>
                    <button
                      className="plain opener"
                      title="Show its details and output"
                      onClick={() => setQuery({ server: server.name })}
                    >
                      <span className="row">
                        <span className="strong clip">{server.name}</span>
                        <StateBadge state={server.state} />
                        {server.state === 'ready' && <small>{plural(server.tools, 'tool')}</small>}
                      </span>
                      <code className="clip muted">{addressOf(server)}</code>
                    </button>
                    <ServerActions server={server} onEdit={() => setForm({ server })} />
                    {server.error && <Failure server={server} />}
                  </li>
                ))}
              </ul>
              <Card title="Connect a client">
                <ClientSnippet />
              </Card>
            </div>
          )
        }
      </Loaded>
      {form && <ServerForm server={form.server} onClose={() => setForm(undefined)} />}
    </Screen>
  );
}

function Failure({ server }: { server: ServerView }) {
  // A stack trace ends in frames and a version, so the last line is seldom the telling one.
  const telling =
    server.stderr.findLast((line) => /error\b.*:/i.test(line)) ?? server.stderr.at(-1);
  return (
    <div className="failure">
      <p className="problem">{server.error}.</p>
      {telling && <code>{telling}</code>}
    </div>
  );
}
