import type { ReactNode } from 'react';
import type { Live } from '../state/api.ts';

/** Shows the data once it is there, and until then that it is loading or why it failed. */
export function Loaded<Data>({
  live,
  children,
}: {
  live: Live<Data>;
  children: (data: Data) => ReactNode;
}) {
  if (live.data !== undefined) {
    return (
      <>
        {live.outdated && <output className="updating">Updating…</output>}
        {children(live.data)}
      </>
    );
  }
  if (live.error) return <Empty title="This could not be loaded">{live.error}</Empty>;
  return <output className="empty muted">Loading…</output>;
}

export function Empty({ title, children }: { title: string; children?: ReactNode }) {
  return (
    <div className="empty">
      <strong>{title}</strong>
      <div className="muted">{children}</div>
    </div>
  );
}
