import { ArrowDown, ArrowUp } from 'lucide-react';
import type { Status } from '../../app/api/contract.ts';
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
  /** The order that a first click gives. */
  first?: 'asc' | 'desc';
  /** The column shows an age, which rises as the time that it is sorted by falls. */
  inverse?: boolean;
}

export function SortHeader({
  label,
  sort,
  current,
  className,
  first = 'desc',
  inverse = false,
}: HeaderProps) {
  const active = current.sort === sort;
  const rising = (current.order === 'asc') !== inverse;
  const order = active ? (current.order === 'asc' ? 'desc' : 'asc') : first;
  return (
    <th
      className={className}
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

export function StatusBadge({ status }: { status: Status }) {
  return <span className={`badge ${status}`}>{status}</span>;
}

export function Bar({ share, hit = false }: { share: number; hit?: boolean }) {
  return (
    <span className={hit ? 'bar hit' : 'bar'} aria-hidden>
      <span style={{ width: `${share * 100}%` }} />
    </span>
  );
}
