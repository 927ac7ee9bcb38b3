import { useState, type ChangeEvent } from 'react';
import type { ServerView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Chips } from '../parts/Filters.tsx';
import { Field, Form, LinesField, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { FinerPoints } from './FinerPoints.tsx';
import { PasteForm } from './PasteForm.tsx';
import { SecretMarks } from './SecretMarks.tsx';
import { applyForm, textsOf } from './server-fields.ts';

const PLACEHOLDERS =
  '${NAME} takes a value from Larder’s environment. A value that may be a secret is saved encrypted, and then shows as ${secret:…}.';

interface Props {
  server?: ServerView;
  onClose: () => void;
}

/** Adds a server, or edits the one given. */
export function ServerForm({ server, onClose }: Props) {
  const [pasting, setPasting] = useState(false);
  return (
    <Dialog title={server ? `Edit ${server.name}` : 'Add a server'} onClose={onClose}>
      <div className="form">
        {!server && (
          <Chips
            label="How to add it"
            choices={[
              [false, 'Fill in the fields'],
              [true, 'Paste a snippet'],
            ]}
            value={pasting}
            onChange={setPasting}
          />
        )}
        {pasting ? <PasteForm onClose={onClose} /> : <Fields server={server} onClose={onClose} />}
      </div>
    </Dialog>
  );
}

function Fields({ server, onClose }: Props) {
  const config = server?.config ?? {};
  const texts = textsOf(config);
  const [typed, setTyped] = useState(texts);
  const [marked, setMarked] = useState<string[]>([]);
  const follow = ({ target }: ChangeEvent<HTMLInputElement | HTMLTextAreaElement>) =>
    setTyped({ ...typed, [target.name]: target.value });
  const [remote, setRemote] = useState(config.url !== undefined);

  async function save(values: Values): Promise<void> {
    const entry = {
      name: values('name').trim(),
      config: applyForm(config, values),
      secrets: marked,
    };
    await (server
      ? send('PUT', pathOf('/servers/:name', { name: server.name }), { ...entry, was: config })
      : send('POST', '/servers', entry));
    onClose();
  }

  return (
    <Form action={server ? 'Save' : 'Add'} onSubmit={save} onCancel={onClose}>
      <div className="columns">
        <Field
          label="Name"
          name="name"
          required
          defaultValue={server?.name}
          placeholder="notes"
          hint={
            server?.clients.length
              ? `A new name is also written to the file of ${server.clients.join(' and ')}, which then needs a restart.`
              : undefined
          }
        />
        <Field
          label="Timeout in seconds"
          name="timeout"
          type="number"
          min={0}
          step="any"
          defaultValue={texts.timeout}
          placeholder="60"
        />
      </div>
      <Chips
        label="How it is reached"
        choices={[
          [false, 'A command on this computer'],
          [true, 'A URL'],
        ]}
        value={remote}
        onChange={setRemote}
      />
      {/* A disabled fieldset sends nothing, and keeps what was typed into it. */}
      <fieldset hidden={remote} disabled={remote}>
        <div className="columns">
          <Field
            label="Command"
            name="command"
            required
            defaultValue={texts.command}
            placeholder="npx"
          />
          <Field
            label="Folder to run in"
            name="cwd"
            defaultValue={texts.cwd}
            placeholder="Optional"
          />
        </div>
        <LinesField
          label="Arguments"
          name="args"
          defaultValue={texts.args}
          onChange={follow}
          placeholder={'-y\nsome-mcp-server'}
          hint={
            'One on each line, without quotes. Write an empty one as "", and one with line breaks as "a\\nb".'
          }
        />
        <LinesField
          label="Environment"
          name="env"
          defaultValue={texts.env}
          onChange={follow}
          placeholder="NAME=value"
          hint={`One on each line. ${PLACEHOLDERS}`}
        />
      </fieldset>
      <fieldset hidden={!remote} disabled={!remote}>
        <Field
          label="URL"
          name="url"
          required
          defaultValue={texts.url}
          onChange={follow}
          placeholder="https://example.com/mcp"
        />
        <LinesField
          label="Headers"
          name="headers"
          defaultValue={texts.headers}
          onChange={follow}
          placeholder="Authorization: Bearer ${TOKEN}"
          hint={`One on each line. ${PLACEHOLDERS}`}
        />
      </fieldset>
      <SecretMarks texts={typed} remote={remote} marked={marked} onChange={setMarked} />
      <FinerPoints config={config} />
    </Form>
  );
}
