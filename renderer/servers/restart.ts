import { send } from '../state/api.ts';
import { confirm } from '../state/feedback.ts';
import { pathOf } from '../state/paths.ts';

export async function restart(name: string, { isIdle = false } = {}): Promise<string> {
  const { error } = await send(
    'POST',
    pathOf(isIdle ? '/servers/:name/start' : '/servers/:name/restart', { name }),
  );
  if (error) throw new Error(`${name} did not start. ${error}.`);
  return `${isIdle ? 'Started' : 'Restarted'} ${name}`;
}

/** Restarts a server whose database connection holds state, after saying that this is lost. */
export async function confirmRestart(name: string): Promise<string | undefined> {
  const body =
    'Its temporary tables, its session’s settings and any open transaction are lost. Caching then resumes.';
  return (await confirm({ title: `Restart ${name}?`, body, action: 'Restart' }))
    ? restart(name)
    : undefined;
}
