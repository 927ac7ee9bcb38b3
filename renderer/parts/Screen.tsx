import type { ReactNode } from 'react';

interface Props {
  title: string;
  /** Filters and buttons, beside the title. */
  tools?: ReactNode;
  /** The details of what is selected. */
  drawer?: ReactNode;
  children: ReactNode;
}

export function Screen({ title, tools, drawer, children }: Props) {
  return (
    <>
      <header className="screen-head">
        <h1>{title}</h1>
        {tools}
      </header>
      <div className="screen-body">
        <div className="screen-content">{children}</div>
        {drawer}
      </div>
    </>
  );
}

export function Card({ title, tools, children }: Omit<Props, 'drawer'>) {
  return (
    <section className="card" aria-label={title}>
      <header className="row">
        <h2>{title}</h2>
        {tools}
      </header>
      {children}
    </section>
  );
}
