import type { ReactNode } from 'react';
import { linkTo } from '../state/route.ts';
import { usePlace } from '../state/screens.ts';

interface Props {
  /** Filters and buttons, beside the title. */
  tools?: ReactNode;
  /** The details of what is selected. */
  drawer?: ReactNode;
  children: ReactNode;
}

/** The frame of a screen. Its title and tabs come from the address. */
export function Screen({ tools, drawer, children }: Props) {
  const { title, tabs, tab: current } = usePlace();
  return (
    <>
      <header className="screen-head">
        <div className="row">
          <h1>{title}</h1>
          {tabs.length > 1 &&
            tabs.map((tab) => (
              <a
                key={tab.label}
                className="tab"
                href={linkTo(tab.path, { view: tab.view })}
                aria-current={tab === current || undefined}
              >
                {tab.label}
              </a>
            ))}
        </div>
        {tools && <div className="tools">{tools}</div>}
      </header>
      <div className="screen-body">
        <div className="screen-content">{children}</div>
        {drawer}
      </div>
    </>
  );
}

export function Card({ title, tools, children }: Omit<Props, 'drawer'> & { title: string }) {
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
