import { Plus, Trash2 } from 'lucide-react';
import { useState } from 'react';
import type { FilesView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Field, Form } from '../parts/Form.tsx';
import { Card } from '../parts/Screen.tsx';
import { send } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';

export function RootFolders({ view: { roots, picksFolders } }: { view: FilesView }) {
  const [typing, setTyping] = useState(false);
  const add = (path?: string) => send('POST', '/files/roots', { path }).then(() => undefined);
  const remove = (path: string) =>
    send('DELETE', withQuery('/files/roots', { path })).then(
      () => `Clients can no longer reach ${path}`,
    );
  const tools = (
    <button
      className={roots.length > 0 ? 'small' : 'primary'}
      onClick={() => (picksFolders ? attempt(add) : setTyping(true))}
    >
      <Plus /> Add folder
    </button>
  );
  return (
    <Card title="Root folders" tools={tools}>
      <p className="muted">
        {roots.length > 0
          ? 'Clients can read, write and delete the files in these folders, and in no others.'
          : 'Add a folder to give your clients file tools that send only what has changed since the last read. They can then read, write and delete the files in it.'}
      </p>
      {roots.length > 0 && (
        <ul className="lines">
          {roots.map(({ path, exists }) => (
            <li key={path}>
              <span>
                <code>{path}</code> {!exists && <span className="badge failed">missing</span>}
              </span>
              <button
                className="icon"
                aria-label={`Remove ${path}`}
                title="Remove this folder from the roots"
                onClick={() => attempt(() => remove(path))}
              >
                <Trash2 />
              </button>
            </li>
          ))}
        </ul>
      )}
      {typing && (
        <Dialog title="Add a root folder" onClose={() => setTyping(false)}>
          <Form
            action="Add"
            onCancel={() => setTyping(false)}
            onSubmit={(values) => add(values('path').trim()).then(() => setTyping(false))}
          >
            <Field
              label="Path"
              name="path"
              required
              placeholder="~/work"
              hint="Absolute, or starting with ~."
            />
          </Form>
        </Dialog>
      )}
    </Card>
  );
}
