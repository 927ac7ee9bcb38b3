import { X } from 'lucide-react';
import type { FilesView } from '../../app/api/contract.ts';
import { SortHeader, type Order } from '../parts/Cells.tsx';
import { Empty } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { count, NONE, plural, span } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { useNow } from '../state/now.ts';

function forget(path?: string): void {
  attempt(
    async () =>
      `Forgot ${plural((await send('DELETE', withQuery('/files', { path }))).removed, 'file')}. Nothing on the disk was touched.`,
  );
}

export function CachedFiles({
  view: { files, total, stats },
  order,
}: {
  view: FilesView;
  order: Order;
}) {
  const now = useNow();
  const tools = stats.files > 0 && (
    <button className="small" onClick={() => forget()}>
      Forget all
    </button>
  );
  return (
    <Card title="Cached files" tools={tools}>
      {total === 0 ? (
        <Empty title={stats.files > 0 ? 'No path matches' : 'No file has been read yet'}>
          A file is cached when a client reads or writes it through Larder.
        </Empty>
      ) : (
        <table>
          <thead>
            <tr>
              <SortHeader label="File" sort="path" first="asc" current={order} className="grow" />
              <SortHeader label="Tokens" sort="tokens" current={order} className="number" />
              <SortHeader label="Reads" sort="reads" current={order} className="number" />
              <SortHeader label="Saved" sort="savedTokens" current={order} className="number" />
              <SortHeader
                label="Last read"
                sort="usedAt"
                inverse
                current={order}
                className="number wide"
              />
              <th className="narrow last">
                <span className="unseen">Forget</span>
              </th>
            </tr>
          </thead>
          <tbody>
            {files.map(({ path, tokens, reads, savedTokens, usedAt }) => {
              const [, folder, name] = /^(.*)[/\\](.*)$/s.exec(path) ?? [];
              return (
                <tr key={path}>
                  <td title={path}>
                    <span className="strong clip">{name}</span>
                    <code className="clip muted">{folder}</code>
                  </td>
                  <td className="number">{tokens === null ? NONE : count(tokens)}</td>
                  <td className="number">{count(reads)}</td>
                  <td className="number">{count(savedTokens)}</td>
                  <td className="number">{reads > 0 ? `${span(now - usedAt)} ago` : NONE}</td>
                  <td className="narrow">
                    <button
                      className="icon"
                      aria-label={`Forget ${name}`}
                      title="Forget this file"
                      onClick={() => forget(path)}
                    >
                      <X />
                    </button>
                  </td>
                </tr>
              );
            })}
          </tbody>
        </table>
      )}
      {total > files.length && (
        <small>
          The first {count(files.length)} of {count(total)}. Search to find the others.
        </small>
      )}
    </Card>
  );
}
