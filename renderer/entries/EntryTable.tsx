import { Trash2 } from 'lucide-react';
import type { EntryView } from '../../app/api/contract.ts';
import { OperationName, SortHeader, type Order } from '../parts/Cells.tsx';
import { argumentLine, bytes, count, duration, NONE, span, timeLeft } from '../parts/format.ts';
import { useNow } from '../state/now.ts';
import { setQuery } from '../state/route.ts';
import { clearEntries } from './clear.ts';

interface Props {
  entries: EntryView[];
  order: Order;
  open: string | undefined;
  picked: ReadonlySet<string>;
  onPick: (picked: ReadonlySet<string>) => void;
}

export function EntryTable({ entries, order, open, picked, onPick }: Props) {
  const now = useNow();
  const all = entries.length > 0 && entries.every(({ id }) => picked.has(id));
  return (
    <table className="entries">
      <thead>
        <tr>
          <th className="narrow">
            <input
              type="checkbox"
              aria-label="Select this page"
              checked={all}
              onChange={() => onPick(new Set(all ? [] : entries.map(({ id }) => id)))}
            />
          </th>
          <SortHeader label="Call" sort="tool" first="asc" current={order} className="grow" />
          <SortHeader label="Hits" sort="hits" current={order} className="number" />
          <SortHeader
            label="Took"
            title="How long the server took"
            sort="fetchMs"
            current={order}
            className="number"
          />
          <SortHeader
            label="Saved"
            title="The time that its hits have saved"
            sort="savedMs"
            current={order}
            className="number"
          />
          <SortHeader label="Size" sort="bytes" current={order} className="number aside" />
          <SortHeader
            label="Age"
            sort="fetchedAt"
            inverse
            current={order}
            className="number aside"
          />
          <SortHeader
            label="Time left"
            sort="expiresAt"
            first="asc"
            current={order}
            className="number wide aside"
          />
          <th className="narrow">
            <span className="unseen">Clear</span>
          </th>
        </tr>
      </thead>
      <tbody>
        {entries.map((entry) => {
          const line = entry.unreadable
            ? 'cannot be decrypted'
            : argumentLine(entry.arguments, entry.sql);
          return (
            <tr key={entry.id} aria-current={entry.id === open}>
              <td className="narrow">
                <input
                  type="checkbox"
                  aria-label={`Select ${entry.tool}, ${line}`}
                  checked={picked.has(entry.id)}
                  onChange={() => onPick(picked.symmetricDifference(new Set([entry.id])))}
                />
              </td>
              <td>
                <button className="plain opener" onClick={() => setQuery({ entry: entry.id })}>
                  <OperationName {...entry} />
                  <code className="clip muted" title={entry.sql?.slice(0, 2000)}>
                    {line}
                  </code>
                </button>
              </td>
              <td className="number">{count(entry.hits)}</td>
              <td className="number">{entry.fetchMs > 0 ? duration(entry.fetchMs) : NONE}</td>
              <td className="number">{entry.savedMs > 0 ? duration(entry.savedMs) : NONE}</td>
              <td className="number aside">{bytes(entry.bytes)}</td>
              <td className="number aside">{span(now - entry.fetchedAt)}</td>
              <td className="number aside">{timeLeft(entry.expiresAt, now)}</td>
              <td className="narrow">
                <button
                  className="icon"
                  aria-label={`Clear ${entry.tool}, ${line}`}
                  title="Clear this entry"
                  onClick={() => clearEntries([entry])}
                >
                  <Trash2 />
                </button>
              </td>
            </tr>
          );
        })}
      </tbody>
    </table>
  );
}
