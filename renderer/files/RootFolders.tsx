import { Plus, Trash2 } from 'lucide-react';
import { useState } from 'react';
import type { FilesView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Field, Form } from '../parts/Form.tsx';
import { Card } from '../parts/Screen.tsx';
import { send } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { confirmRootLoss } from './root-loss.ts';

export function RootFolders({ view: { enabled, roots, picksFolders } }: { view: FilesView }) {
  const [typing, setTyping] = useState(false);
  const add = (path?: string) => send('POST', '/files/roots', { path }).then(() => undefined);
  async function remove(path: string) {
    const left = roots.map((root) => root.path).filter((own) => own !== path);
    const { rootLoss } = await send('POST', '/settings/preview', { files: { roots: left } });
    if (!(await confirmRootLoss(rootLoss))) return undefined;
    await send('DELETE', withQuery('/files/roots', { path }));
    return rootLoss
      ? `Removed ${path}`
      : `Removed ${path}. Clients still reach it through another root folder.`;
  }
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
        {!enabled
          ? 'Once the file tools are on, clients can read, write and delete the files in the root folders, and in no others.'
          : roots.length > 0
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
