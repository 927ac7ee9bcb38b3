import { X } from 'lucide-react';
import { useEffect, useEffectEvent, useRef, type ReactNode } from 'react';

interface Props {
  title: string;
  onClose: () => void;
  children: ReactNode;
}

/** Details beside a list. It takes the focus, and gives it back when Escape closes it. */
export function Drawer({ title, onClose, children }: Props) {
  const panel = useRef<HTMLElement>(null);
  const onKey = useEffectEvent((event: KeyboardEvent) => {
    if (event.key === 'Escape' && !document.querySelector('dialog[open]')) onClose();
  });
  useEffect(() => {
    const opener = document.activeElement;
    const listener = (event: KeyboardEvent) => onKey(event);
    panel.current?.focus();
    addEventListener('keydown', listener);
    return () => {
      removeEventListener('keydown', listener);
      if (opener instanceof HTMLElement) opener.focus();
    };
  }, []);
  return (
    <aside className="drawer" aria-label={title} ref={panel} tabIndex={-1}>
      <header className="row">
        <h2>{title}</h2>
        <button className="icon" aria-label="Close" onClick={onClose}>
          <X />
        </button>
      </header>
      {children}
    </aside>
  );
}

/** Labelled facts. One without a value is left out. */
export function Facts({ facts }: { facts: Record<string, ReactNode> }) {
  return (
    <dl className="facts">
      {Object.entries(facts)
        .filter(([, value]) => value !== undefined && value !== false && value !== '')
        .map(([label, value]) => (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
