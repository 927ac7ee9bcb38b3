import { ArrowDown, ArrowUp } from 'lucide-react';
import type { CallView } from '../../app/api/contract.ts';
import { setQuery } from '../state/route.ts';

export interface Order {
  sort: string;
  order: string;
}

interface HeaderProps {
  label: string;
  sort: string;
  current: Order;
  className: string;
  title?: string;
  /** The order that a first click gives. */
  first?: 'asc' | 'desc';
  /** The column shows an age but sorts by timestamp, so the direction shown is reversed. */
  inverse?: boolean;
}

export function SortHeader({
  label,
  sort,
  current,
  className,
  title,
  first = 'desc',
  inverse = false,
}: HeaderProps) {
  const active = current.sort === sort;
  const rising = (current.order === 'asc') !== inverse;
  const order = active ? (current.order === 'asc' ? 'desc' : 'asc') : first;
  return (
    <th
      className={className}
      title={title}
      aria-sort={active ? (rising ? 'ascending' : 'descending') : undefined}
    >
      <button className="plain" onClick={() => setQuery({ sort, order, page: undefined })}>
        {label}
        {active && (rising ? <ArrowUp /> : <ArrowDown />)}
      </button>
    </th>
  );
}

export function OperationName({ server, tool }: { server: string; tool: string }) {
  return (
    <span className="clip" title={`${server} / ${tool}`}>
      <span className="muted">{server} / </span>
      <span className="strong">{tool}</span>
    </span>
  );
}

type Status = CallView['status'];

export const STATUS_MEANINGS: Record<Status, string> = {
  hit: 'Answered from the cache',
  miss: 'A read that went to its server',
  merged: 'A read that shared the answer of the same one, which was under way',
  stale: 'Answered with an expired entry, as a rule allows',
  pass: 'Sent to its server. It was not cached, and invalidated nothing',
  write: 'Sent to its server, and invalidated the entries that it may have changed',
  prefetch: 'A read that Larder made before any client asked for it',
};

export function StatusBadge({ status }: { status: Status }) {
  return (
    <span className={`badge ${status}`} title={STATUS_MEANINGS[status]}>
      {status}
    </span>
  );
}

export function Bar({ share, hit = false }: { share: number; hit?: boolean }) {
  return (
    <span className={hit ? 'bar hit' : 'bar'} aria-hidden>
      <span style={{ width: `${share * 100}%` }} />
    </span>
  );
}
