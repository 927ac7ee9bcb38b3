import { useState } from 'react';
import { Dialog } from '../parts/Dialog.tsx';
import { Form } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';

/** Restores every connected client's own server entries, for example before Larder is uninstalled. */
export function DisconnectAll({ paths, onDone }: { paths: string[]; onDone: () => void }) {
  const [asking, setAsking] = useState(false);
  function close(): void {
    setAsking(false);
    onDone();
  }
  async function disconnect(): Promise<void> {
    const { failures } = await send('POST', '/clients/disconnect-all');
    if (failures.length > 0) throw new Error(`These are still connected. ${failures.join('. ')}`);
    attempt(async () => 'Done. Restart your clients for it to take effect.');
    close();
  }
  return (
    <>
      {paths.length > 0 && <button onClick={() => setAsking(true)}>Disconnect all…</button>}
      {asking && (
        <Dialog title="Disconnect all clients" onClose={close}>
          <Form action="Disconnect all" onSubmit={disconnect} onCancel={close}>
            <p className="muted">
              Each client goes back to starting its servers itself. Do this before you remove
              Larder.
            </p>
            <ul className="lines">
              {paths.map((path) => (
                <li key={path}>
                  <code>{path}</code>
                </li>
              ))}
            </ul>
          </Form>
        </Dialog>
      )}
    </>
  );
}
