import { HardDrive } from 'lucide-react';
import { useState } from 'react';
import { Dialog } from '../parts/Dialog.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Switch } from '../parts/Switch.tsx';
import { bytes, plural, span } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { pathOf } from '../state/paths.ts';
import { linkTo } from '../state/route.ts';

export function RecordButton() {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button
        className="icon"
        aria-label="Record"
        title="Switch the record off, or erase it"
        onClick={() => setOpen(true)}
      >
        <HardDrive />
      </button>
      {isOpen && <RecordDialog onClose={() => setOpen(false)} />}
    </>
  );
}

async function erase(server?: string): Promise<string | undefined> {
  const which = server === undefined ? 'all calls' : `the calls of ${server}`;
  const body =
    'Their arguments and results are deleted from the disk. Entries and statistics stay.';
  if (!(await confirm({ title: `Erase ${which}?`, body, action: 'Erase' }))) return undefined;
  await (server === undefined
    ? send('DELETE', '/record')
    : send('DELETE', pathOf('/record/:server', { server })));
  return `Erased ${which}`;
}

function setRecording(enabled: boolean, server?: string): void {
  attempt(async () => {
    if (server === undefined) await send('PUT', '/settings', { record: { enabled } });
    else await send('PUT', pathOf('/record/:server', { server }), { enabled });
    return undefined;
  });
}

/** Switches the record of calls off or erases it, for all servers or one. */
function RecordDialog({ onClose }: { onClose: () => void }) {
  const live = useLive('/record');
  return (
    <Dialog title="The record of calls" onClose={onClose}>
      <div className="form">
        <Loaded live={live}>
          {({ calls, bytes: size, maxAge, maxBytes, enabled, servers }) => (
            <>
              <p className="muted">
                It holds {plural(calls, 'call')} in {bytes(size)}, on this computer only. Calls are
                kept for {span(maxAge * 1000)}, within {bytes(maxBytes)}.{' '}
                <a href={linkTo('settings', { group: 'Record of calls' })}>Change the limits</a>
              </p>
              <ul className="lines">
                {[{ name: undefined, enabled }, ...servers].map(({ name, enabled: isOn }) => (
                  <li key={name ?? ''}>
                    <span className={name ? 'clip' : 'strong'}>{name ?? 'All servers'}</span>
                    <span className="row">
                      <Switch
                        label={`Record ${name ?? 'all servers'}`}
                        hidesLabel
                        on={isOn}
                        onChange={(on) => setRecording(on, name)}
                      />
                      <button
                        className="small"
                        aria-label={`Erase ${name ?? 'all servers'}`}
                        onClick={() => attempt(() => erase(name))}
                      >
                        Erase…
                      </button>
                    </span>
                  </li>
                ))}
              </ul>
            </>
          )}
        </Loaded>
        <footer>
          <button onClick={onClose}>Close</button>
        </footer>
      </div>
    </Dialog>
  );
}
