import { Plus } from 'lucide-react';
import { useState } from 'react';
import type { ServerView } from '../../app/api/contract.ts';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { count, percent, plural } from '../parts/format.ts';
import { tokenSentence } from '../shortening/words.ts';
import { useLive } from '../state/api.ts';
import { useAdvance } from '../state/now.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
import { BuiltIns } from './BuiltIns.tsx';
import { Instances } from './Instances.tsx';
import { ReviewOffer } from './ReviewOffer.tsx';
import { ServerActions } from './ServerActions.tsx';
import { addressOf, ServerDrawer, StateBadge } from './ServerDrawer.tsx';
import { ServerForm } from './ServerForm.tsx';
import { Trouble } from './Trouble.tsx';
import { UncachedServers } from './UncachedServers.tsx';

export function ServersScreen() {
  useAdvance();
  const live = useLive('/servers');
  const context = useLive('/context').data;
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
        {({ servers }) => (
          <div className="stack">
            <UncachedServers />
            <ReviewOffer />
            {servers.length === 0 ? (
              <div className="card">
                <Empty title="No servers yet">
                  <a href={linkTo('clients')}>Bring over those of a client</a>, or add one here.
                </Empty>
              </div>
            ) : (
              <ul className="card listing">
                {servers.map((server) => (
                  <Row
                    key={server.name}
                    server={server}
                    tokens={context?.servers.find((own) => own.name === server.name)?.tokens}
                    onEdit={() => setForm({ server })}
                  />
                ))}
              </ul>
            )}
            {context && <BuiltIns context={context} />}
          </div>
        )}
      </Loaded>
      {form && <ServerForm server={form.server} onClose={() => setForm(undefined)} />}
    </Screen>
  );
}

function Row({
  server,
  tokens,
  onEdit,
}: {
  server: ServerView;
  tokens: number | undefined;
  onEdit: () => void;
}) {
  const { calls, shareOfCallsSaved, shareOfWaitingSaved } = server.figures;
  const cost = tokenSentence(server.figures);
  return (
    <li aria-label={server.name}>
      <button
        className="plain opener"
        title="Show its details and output"
        onClick={() => setQuery({ server: server.name })}
      >
        <span className="row">
          <span className="strong clip">{server.name}</span>
          <StateBadge state={server.state} />
          {server.breaker.state !== 'closed' && (
            <span className="badge failed">breaker {server.breaker.state}</span>
          )}
          {server.tools > 0 && (
            <small>
              {plural(server.tools, 'tool')}
              {tokens !== undefined && `, ${count(tokens)} tokens`}
            </small>
          )}
        </span>
        <code className="clip muted">{addressOf(server)}</code>
        {calls > 0 && (
          <small className="clip">
            Saved {percent(shareOfCallsSaved)} of {plural(calls, 'call')} and{' '}
            {percent(shareOfWaitingSaved)} of the waiting
          </small>
        )}
        {cost && (
          <small className="clip" title={cost}>
            {cost}
          </small>
        )}
      </button>
      <ServerActions server={server} onEdit={onEdit} />
      <Trouble server={server} />
      <Instances server={server} />
    </li>
  );
}
