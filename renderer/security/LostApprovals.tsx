import type { FlagView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Diff } from '../parts/Diff.tsx';
import { Form, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';

export const APPROVALS_LOST =
  'The earlier approvals in store.db were lost or cannot be read, so Larder cannot tell what has changed.';

interface Props {
  server: string;
  flags: FlagView[];
  onClose: () => void;
}

/** Approves many tools of one server at once, after its approvals were lost. */
export function LostApprovals({ server, flags, onClose }: Props) {
  async function approve(values: Values): Promise<void> {
    const tools = flags
      .filter(({ tool }) => values(tool))
      .map(({ tool, digest }) => ({ tool, digest }));
    if (tools.length === 0) throw new Error('Select at least one tool.');
    await send('POST', pathOf('/flags/:server/approve', { server }), { tools });
    onClose();
  }

  return (
    <Dialog title={`Tools of ${server}`} onClose={onClose}>
      <Form action="Approve selected" onSubmit={approve} onCancel={onClose}>
        <p>{APPROVALS_LOST} Open a tool to read its definition.</p>
        <ul className="approvals">
          {flags.map(({ tool, diff }) => (
            <li key={tool}>
              <input type="checkbox" name={tool} aria-label={`Approve ${tool}`} defaultChecked />
              <details>
                <summary>{tool}</summary>
                <Diff label={`The definition of ${tool}`} lines={diff.trimEnd().split('\n')} />
              </details>
            </li>
          ))}
        </ul>
      </Form>
    </Dialog>
  );
}
