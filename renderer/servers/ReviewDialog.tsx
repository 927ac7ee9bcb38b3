import { Dialog } from '../parts/Dialog.tsx';
import { Form, type Values } from '../parts/Form.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { plural } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';

/** Each tool of a server with the kind that Larder proposes for it, to be saved at once. */
export function ReviewDialog({ server, onClose }: { server: string; onClose: () => void }) {
  const path = pathOf('/servers/:name/review', { name: server });
  const live = useLive(path, true);
  const all = live.data?.tools ?? [];
  const proposed = all.filter(({ kind, proposal }) => kind !== proposal);

  async function apply(values: Values): Promise<void> {
    if (proposed.length > 0) {
      const tools = proposed.map(({ tool }) => tool).filter((tool) => values(tool));
      await send('POST', path, { tools });
      attempt(async () => `Saved ${plural(proposed.length, 'rule')} for ${server}`);
    }
    onClose();
  }

  return (
    <Dialog title={`Review the tools of ${server}`} onClose={onClose}>
      <Form action={proposed.length > 0 ? 'Apply' : 'Close'} onSubmit={apply} onCancel={onClose}>
        <p className="muted">
          A read is cached, and a repeat of it is not sent. A pass is always sent, and invalidates
          nothing. These proposals come from names and descriptions: untick any tool that changes
          something, and it stays a write.
        </p>
        <Loaded live={live}>
          {() => (
            <table>
              <thead>
                <tr>
                  <th className="narrow">
                    <span className="unseen">Accept</span>
                  </th>
                  <th>Tool</th>
                  <th className="fixed">Proposal</th>
                  <th>Why</th>
                </tr>
              </thead>
              <tbody>
                {[...new Set([...proposed, ...all])].map(({ tool, kind, proposal, why }) => (
                  <tr key={tool}>
                    <td>
                      {kind !== proposal && (
                        <input
                          type="checkbox"
                          name={tool}
                          aria-label={`Make ${tool} a ${proposal}`}
                          defaultChecked
                        />
                      )}
                    </td>
                    <td className="wraps strong">{tool}</td>
                    <td>
                      <span className={`badge kind-${proposal}`}>{proposal}</span>
                    </td>
                    <td className="wraps muted">{why}</td>
                  </tr>
                ))}
              </tbody>
            </table>
          )}
        </Loaded>
      </Form>
    </Dialog>
  );
}
