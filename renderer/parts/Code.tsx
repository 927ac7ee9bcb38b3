import { Copy } from 'lucide-react';
import type { ReactNode } from 'react';
import { attempt } from '../state/feedback.ts';
import { count } from './format.ts';

/** More than this makes the page slow, and nobody reads it here. */
const SHOWN_CHARACTERS = 100_000;

interface Props {
  label: string;
  text: string;
  /** What the button copies, where that differs from what is shown. */
  copy?: string;
}

export function Code({ label, text, copy = text }: Props) {
  const rest = text.length - SHOWN_CHARACTERS;
  return (
    <Copyable label={label} copy={() => copy}>
      <pre>{text.slice(0, SHOWN_CHARACTERS)}</pre>
      {rest > 0 && <small>{count(rest)} more characters are not shown. Copy takes them all.</small>}
    </Copyable>
  );
}

interface CopyableProps {
  label: string;
  copy: () => string;
  /** Beside the label. */
  tools?: ReactNode;
  children: ReactNode;
}

/** A labelled part of a drawer, with a button that copies it. */
export function Copyable({ label, copy, tools, children }: CopyableProps) {
  return (
    <section className="code" aria-label={label}>
      <header className="row">
        <h3>{label}</h3>
        {tools}
        <button
          type="button"
          className="small"
          aria-label={`Copy: ${label}`}
          onClick={() => copyText(copy())}
        >
          <Copy /> Copy
        </button>
      </header>
      {children}
    </section>
  );
}

export function copyText(text: string): void {
  attempt(() => navigator.clipboard.writeText(text).then(() => 'Copied'));
}

export function pretty(value: unknown): string {
  return JSON.stringify(value, undefined, 2);
}
