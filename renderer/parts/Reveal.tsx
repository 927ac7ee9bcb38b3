import { Eye, EyeOff } from 'lucide-react';
import { useState } from 'react';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import type { Path, Pattern, ResultOf } from '../state/paths.ts';

/** A "Reveal secrets" button, and the unmasked data that it fetches from `path`. Each reveal goes into the audit log. */
export function useReveal<Own extends Pattern<'POST'> & `${string}/reveal`>(path: Path<Own>) {
  const [held, setHeld] = useState<{ path: string; data: ResultOf<'POST', Own> }>();
  const revealed = held?.path === path ? held.data : undefined;
  async function toggle(): Promise<undefined> {
    setHeld(revealed ? undefined : { path, data: await send('POST', path) });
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
