import { useState } from 'react';
import type { ServerView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Chips } from '../parts/Filters.tsx';
import { Field, FieldGroup, Form, LinesField, SelectField, type Values } from '../parts/Form.tsx';
import { pathOf, send, useLive } from '../state/api.ts';
import { applyForm, textsOf } from './server-fields.ts';

const PLACEHOLDERS = '${NAME} takes a value from Larder’s environment.';

/** Adds a server, or edits the one given. */
export function ServerForm({ server, onClose }: { server?: ServerView; onClose: () => void }) {
  const config = server?.config ?? {};
  const texts = textsOf(config);
  const presets =
    useLive<{ presets: { name: string }[] }>('/presets', true).data?.presets.map(
      ({ name }) => name,
    ) ?? [];
  const [remote, setRemote] = useState(config.url !== undefined);

  async function save(values: Values): Promise<void> {
    const entry = { name: values('name').trim(), config: applyForm(config, values) };
    await (server
      ? send('PUT', pathOf('servers', server.name), entry)
      : send('POST', '/servers', entry));
    onClose();
  }

  return (
    <Dialog title={server ? `Edit ${server.name}` : 'Add a server'} onClose={onClose}>
      <Form action={server ? 'Save' : 'Add'} onSubmit={save} onCancel={onClose}>
        <div className="columns">
          <Field
            label="Name"
            name="name"
            required
            defaultValue={server?.name}
            placeholder="notes"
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
            placeholder={'-y\nsome-mcp-server'}
            hint="One on each line, without quotes."
          />
          <LinesField
            label="Environment"
            name="env"
            defaultValue={texts.env}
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
            placeholder="https://example.com/mcp"
          />
          <LinesField
            label="Headers"
            name="headers"
            defaultValue={texts.headers}
            placeholder="Authorization: Bearer ${TOKEN}"
            hint={`One on each line. ${PLACEHOLDERS}`}
          />
        </fieldset>
        <FieldGroup title="Probe and preset" open={(config.probe ?? config.preset) !== undefined}>
          <div className="columns">
            <Field
              label="Probe tool"
              name="probeTool"
              defaultValue={config.probe?.tool}
              placeholder="None"
              hint="A cheap tool, such as a checksum. When its answer changes, this server’s entries end."
            />
            <Field
              label="Probe at most every, in seconds"
              name="probeEvery"
              type="number"
              min={0}
              step="any"
              defaultValue={config.probe?.every}
              placeholder="5"
            />
          </div>
          <LinesField
            label="Probe arguments"
            name="probeArguments"
            defaultValue={JSON.stringify(config.probe?.arguments)}
            placeholder="{}"
          />
          <SelectField
            label="Preset"
            name="preset"
            defaultValue={texts.preset}
            hint="Ready-made rules for a well-known server. Your own rules come first."
          >
            <option value="">By the name that the server gives itself</option>
            <option value="false">None</option>
            {[...new Set([...presets, texts.preset])]
              .filter((name) => name && name !== 'false')
              .map((name) => (
                <option key={name}>{name}</option>
              ))}
          </SelectField>
        </FieldGroup>
      </Form>
    </Dialog>
  );
}
