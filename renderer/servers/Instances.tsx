import type { InstanceView, ServerView } from '../../app/api/contract.ts';
import { bytes, NONE, span } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { pathOf } from '../state/paths.ts';

/** The processes or remote sessions of one server, each with the client that it runs for. */
export function Instances({ server: { name, instances, perSession } }: { server: ServerView }) {
  if (instances.length === 0) return null;
  const stop = ({ id }: InstanceView) =>
    send('DELETE', pathOf('/servers/:name/instances/:id', { name, id })).then(
      () => `Stopped an instance of ${name}`,
    );
  return (
    <table className="instances" aria-label={`Instances of ${name}`}>
      <thead>
        <tr>
          <th className="client">Client</th>
          <th>Folder</th>
          <th className="number">Age</th>
          <th className="number">Memory</th>
          <th className="number" aria-label="Action" />
        </tr>
      </thead>
      <tbody>
        {instances.map((instance) => (
          <tr key={instance.id}>
            <td>{instance.client ?? (perSession ? 'Any without a session' : 'Shared by all')}</td>
            <td>{instance.folder ? <code>{instance.folder}</code> : NONE}</td>
            <td className="number">{span(instance.ageMs)}</td>
            <td className="number">
              {instance.memoryBytes === undefined ? NONE : bytes(instance.memoryBytes)}
            </td>
            <td className="number">
              {instance.state === 'ready' ? (
                <button
                  className="small"
                  title="It loses its state, and its client’s next call starts it again"
                  onClick={() => attempt(() => stop(instance))}
                >
                  Stop
                </button>
              ) : (
                <span
                  className={instance.state === 'failed' ? 'badge failed' : 'badge'}
                  title={instance.error}
                >
                  {instance.state}
                </span>
              )}
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
