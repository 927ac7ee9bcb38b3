import type { ServerView } from '../../app/api/contract.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { restart } from './restart.ts';

export function ServerActions({ server, onEdit }: { server: ServerView; onEdit: () => void }) {
  const { name, config, waiting } = server;
  const clients = server.clients.join(' and ');
  const idle = server.state === 'idle';
  const disabled = server.state === 'disabled';

  async function toggle(): Promise<string | undefined> {
    const body = `${clients} will lose its tools until you enable it again, and will show it as failed. To have the client start it again, remove it instead.`;
    const asks = clients && !disabled;
    if (asks && !(await confirm({ title: `Disable ${name}?`, body, action: 'Disable server' })))
      return undefined;
    await send('PUT', pathOf('/servers/:name', { name }), {
      name,
      config: { ...config, disabled: disabled ? undefined : true },
      was: config,
    });
    return `${disabled ? 'Enabled' : 'Disabled'} ${name}`;
  }

  async function remove(): Promise<string | undefined> {
    const more = clients
      ? `${clients} will get the earlier entry back, and start it without Larder after a restart.`
      : 'Disabling it keeps the settings and rules.';
    const body = `It is stopped, and its settings, its own rules and its entries are deleted. ${more}`;
    if (!(await confirm({ title: `Remove ${name}?`, body, action: 'Remove server' })))
      return undefined;
    await send('DELETE', pathOf('/servers/:name', { name }));
    return `Removed ${name}`;
  }

  return (
    <div className="row">
      <button className="small" onClick={onEdit}>
        Edit
      </button>
      <button
        className="small"
        disabled={disabled || waiting !== undefined}
        title={waiting}
        onClick={() => attempt(() => restart(name, { isIdle: idle }))}
      >
        {idle || waiting ? 'Start' : 'Restart'}
      </button>
      <button className="small" onClick={() => attempt(toggle)}>
        {disabled ? 'Enable' : 'Disable'}
      </button>
      <button className="small" onClick={() => attempt(remove)}>
        Remove
      </button>
    </div>
  );
}
