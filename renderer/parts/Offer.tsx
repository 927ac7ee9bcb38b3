import type { ReactNode } from 'react';

interface Props {
  /** Its name for a screen reader. */
  label: string;
  text: string;
  /** What agreeing would mean. */
  about: string;
  children: ReactNode;
}

/** A suggestion, with the button that takes it up. */
export function Offer({ label, text, about, children }: Props) {
  return (
    <section className="card offer" aria-label={label}>
      <div>
        <p className="strong">{text}</p>
        <small>{about}</small>
      </div>
      {children}
    </section>
  );
}
