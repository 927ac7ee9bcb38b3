import { Eye, EyeOff } from 'lucide-react';
import { useState } from 'react';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';

/** What `path` shows without its masks, once the button is pressed. Each look goes into the audit log. */
export function useReveal<Data>(path: string) {
  const [held, setHeld] = useState<{ path: string; data: Data }>();
  const revealed = held?.path === path ? held.data : undefined;
  async function toggle(): Promise<undefined> {
    setHeld(revealed ? undefined : { path, data: await send<Data>('POST', `${path}/reveal`) });
  }
  const button = (
    <div className="row">
      <button className="small" onClick={() => attempt(toggle)}>
        {revealed ? <EyeOff /> : <Eye />} {revealed ? 'Hide secrets' : 'Reveal secrets'}
      </button>
    </div>
  );
  return { revealed, button };
}
