import { useState } from 'react';
import type { ClientFileView } from '../../app/api/contract.ts';
import { Field, Form, type Values } from '../parts/Form.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card, Screen } from '../parts/Screen.tsx';
import { ReviewOffer } from '../servers/ReviewOffer.tsx';
import { ask, useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { linkTo } from '../state/route.ts';
import { ChangeDialog, type Action } from './ChangeDialog.tsx';
import { ClientSnippet } from './ClientSnippet.tsx';
import { DisconnectAll } from './DisconnectAll.tsx';
import { FirstCallCard } from './FirstCall.tsx';

export function ClientsScreen() {
  const [places, setPlaces] = useState<string[]>([]);
  const [change, setChange] = useState<{ file: ClientFileView; action: Action }>();
  const [looks, setLooks] = useState(0);
  const lookAgain = () => setLooks(looks + 1);
  // Not reloaded on every change in the service, because some of these config files are large.
  const live = useLive(withQuery('/clients', { place: places, look: looks }), true);

  async function addPlace(values: Values): Promise<void> {
    const more = [...places, values('place').trim()];
    const { files } = await ask(withQuery('/clients', { place: more }));
    if (files.length === live.data?.files.length)
      throw new Error('No further config file was found there.');
    setPlaces(more);
  }

  const connected = live.data?.files.flatMap((file) => (file.connected ? file.path : [])) ?? [];
  const tools = (
    <>
      <DisconnectAll paths={connected} onDone={lookAgain} />
      <button onClick={lookAgain}>Look again</button>
    </>
  );

  return (
    <Screen tools={tools}>
      <Loaded live={live}>
        {({ files, missing }) => (
          <div className="stack">
            {connected.length > 0 && <FirstCallCard />}
            <ReviewOffer />
            {files.length === 0 ? (
              <div className="card">
                <Empty title="No client’s config was found">
                  Name its file below, or <a href={linkTo('servers')}>add servers</a> and connect by
                  hand.
                </Empty>
              </div>
            ) : (
              <ul className="card listing">
                {files.map((file) => (
                  <Row
                    key={file.path}
                    file={file}
                    onChange={(action) => setChange({ file, action })}
                  />
                ))}
              </ul>
            )}
            <Card title="Somewhere else">
              {missing.length > 0 && (
                <p className="muted">Not found in the usual places: {missing.join('; ')}.</p>
              )}
              <Form key={places.length} action="Look there" onSubmit={addPlace}>
                <Field
                  label="A config file, or a project’s folder"
                  name="place"
                  required
                  placeholder="~/work/shop"
                />
              </Form>
            </Card>
            <Card title="Connect a client by hand">
              <ClientSnippet />
            </Card>
          </div>
        )}
      </Loaded>
      {change && (
        <ChangeDialog
          {...change}
          onClose={() => {
            setChange(undefined);
            lookAgain();
          }}
        />
      )}
    </Screen>
  );
}

function Row({ file, onChange }: { file: ClientFileView; onChange: (action: Action) => void }) {
  const { client, path, project, servers, connected, error, missing } = file;
  const { putBack = [], broken = [] } = file;
  const direct = servers.filter(({ throughLarder }) => !throughLarder);
  const through = servers.length - direct.length;
  return (
    <li aria-label={path}>
      <div>
        <span className="row">
          <span className="strong">{client?.label ?? 'Config file'}</span>
          {project && <span className="badge">project</span>}
          {through > 0 && <span className="badge hit">{through} through Larder</span>}
          {missing && <span className="badge">deleted</span>}
        </span>
        <code className="clip muted" title={path}>
          {path}
        </code>
        {!error && !missing && (
          <small className="clip">
            {direct.length > 0
              ? `Not through Larder: ${direct.map(({ name }) => name).join(', ')}`
              : servers.length === 0 && 'It has no servers'}
          </small>
        )}
      </div>
      <div className="row">
        {connected && (
          <button className="small" onClick={() => onChange('disconnect')}>
            {missing ? 'Forget…' : 'Undo…'}
          </button>
        )}
        {direct.length > 0 && (
          <button className="small primary" onClick={() => onChange('connect')}>
            Connect…
          </button>
        )}
      </div>
      {error && <p className="failure problem">{error}</p>}
      {putBack.length > 0 && (
        <p className="failure problem">
          The client starts {putBack.join(', ')} itself again. It may have saved its own copy of
          this file: quit it, then connect again.
        </p>
      )}
      {broken.length > 0 && (
        <p className="failure problem">
          The client cannot use {broken.join(', ')}: disabled in Larder, or no longer there. Enable
          it under <a href={linkTo('servers')}>Servers</a>, or undo.
        </p>
      )}
    </li>
  );
}
