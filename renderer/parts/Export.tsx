import { Download } from 'lucide-react';
import { useState } from 'react';
import { download } from '../state/api.ts';
import { withQuery, type Query } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { Dialog } from './Dialog.tsx';

const CONTENTS = {
  entries: 'all that the filters take, with arguments and values',
  activity: 'all that the filters take, with arguments and errors',
  'slow-calls': 'this period’s slow calls, with their arguments',
};

/** Exports everything that matches the screen's filters, and not only the visible page. */
export function Export({ what, filter }: { what: keyof typeof CONTENTS; filter: Query }) {
  const [open, setOpen] = useState(false);
  const contents = filter.session
    ? 'this session’s calls, with their arguments and results'
    : CONTENTS[what];
  function save(format: string): void {
    setOpen(false);
    attempt(() =>
      download(
        withQuery(`/export/${what}`, { ...filter, format }),
        `larder-${what}.${format}`,
      ).then(() => undefined),
    );
  }
  return (
    <>
      <button
        className="icon"
        aria-label="Export"
        title="Export as JSON or CSV"
        onClick={() => setOpen(true)}
      >
        <Download />
      </button>
      {open && (
        <Dialog
          title={`Export ${filter.session ? 'the session' : what.replace('-', ' ')}`}
          onClose={() => setOpen(false)}
        >
          <div className="form">
            <p>The file holds {contents}, which may be private. Secrets are masked.</p>
            <footer>
              <button onClick={() => setOpen(false)}>Cancel</button>
              <button onClick={() => save('json')}>Save as JSON</button>
              <button onClick={() => save('csv')}>Save as CSV</button>
            </footer>
          </div>
        </Dialog>
      )}
    </>
  );
}
