import type { FilesView } from '../../app/api/contract.ts';
import { Card } from '../parts/Screen.tsx';
import { bytes, count, plural } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';

/** Offers the local model, and shows how far its download and the search index have come. */
export function LocalModel({ view }: { view: FilesView }) {
  const settings = useLive('/settings').data;
  if (!settings) return null;
  const { provider, source } = settings.embeddings;
  const { installed, download } = view.model;
  const running = download !== undefined && download.error === undefined;
  const action = (
    <button
      className={installed || provider === 'endpoint' ? 'small' : 'primary'}
      disabled={running}
      onClick={() =>
        attempt(() => send(installed ? 'DELETE' : 'POST', '/files/model').then(() => undefined))
      }
    >
      {installed ? 'Delete the model' : 'Download the model'}
    </button>
  );
  return (
    <Card title="Search by meaning" tools={action}>
      <p className="muted">
        {installed
          ? 'The local model was downloaded from '
          : running
            ? `Downloading, ${bytes(download.bytes)}${download.total ? ` of ${bytes(download.total)}` : ''}, from `
            : 'With a small model that runs on this computer, a plain question finds the right file even when it uses other words. It is downloaded from '}
        <code>{source}</code>
      </p>
      {running && <progress aria-label="Download" value={download.bytes} max={download.total} />}
      {download?.error && <p className="problem">{download.error}.</p>}
      <IndexProgress view={view} embeds={provider !== 'none'} />
    </Card>
  );
}

function IndexProgress({ view: { index, stats }, embeds }: { view: FilesView; embeds: boolean }) {
  const facts = [
    `${plural(stats.indexedFiles, 'file')} indexed${index.waiting > 0 ? `, ${count(index.waiting)} to go` : ''}.`,
    embeds &&
      `Embedded: ${count(index.filesEmbedded)} of ${plural(index.files, 'file')} in summary, and ${count(index.embedded)} of ${plural(index.all, 'passage')}.`,
    index.isCutShort && 'The roots hold more than the limits on cached files allow.',
  ];
  return <p className="muted">{facts.filter(Boolean).join(' ')}</p>;
}
