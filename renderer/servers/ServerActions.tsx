import type { ServerView } from '../../app/api/contract.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { restart } from './restart.ts';

export function ServerActions({ server, onEdit }: { server: ServerView; onEdit: () => void }) {
  const { name, config } = server;
  const idle = server.state === 'idle';
  const disabled = server.state === 'disabled';

  async function toggle(): Promise<string> {
    await send('PUT', pathOf('/servers/:name', { name }), {
      name,
      config: { ...config, disabled: disabled ? undefined : true },
      was: config,
    });
    return `${disabled ? 'Enabled' : 'Disabled'} ${name}`;
  }

  async function remove(): Promise<string | undefined> {
    const body =
      'It is stopped, and its settings, its own rules and its entries are deleted. Disabling it keeps the settings and rules.';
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
        disabled={disabled}
        onClick={() => attempt(() => restart(name, { isIdle: idle }))}
      >
        {idle ? 'Start' : 'Restart'}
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
