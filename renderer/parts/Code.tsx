import { Copy } from 'lucide-react';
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
  const copyText = async () => {
    await navigator.clipboard.writeText(copy);
    return 'Copied';
  };
  return (
    <section className="code" aria-label={label}>
      <header className="row">
        <h3>{label}</h3>
        <button
          type="button"
          className="small"
          aria-label={`Copy: ${label}`}
          onClick={() => attempt(copyText)}
        >
          <Copy /> Copy
        </button>
      </header>
      <pre>{text.slice(0, SHOWN_CHARACTERS)}</pre>
      {rest > 0 && <small>{count(rest)} more characters are not shown. Copy takes them all.</small>}
    </section>
  );
}

export function pretty(value: unknown): string {
  return JSON.stringify(value, undefined, 2);
}
