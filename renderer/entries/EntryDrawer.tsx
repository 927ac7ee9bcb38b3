import type { EntryView, Flag } from '../../app/api/contract.ts';
import { Code, pretty } from '../parts/Code.tsx';
import { Drawer, Facts } from '../parts/Drawer.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Result } from '../parts/Result.tsx';
import { useReveal } from '../parts/Reveal.tsx';
import { bytes, count, duration, span, timeLeft } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { pathOf, withQuery } from '../state/paths.ts';
import { useNow } from '../state/now.ts';
import { linkTo, useRoute } from '../state/route.ts';
import { clearEntries, STORE } from './clear.ts';

const FLAGS: Record<Flag, string> = {
  'select-star': 'SELECT * returns every column.',
  'cross-join': 'A cross join pairs every row with every other.',
  'no-limit': 'It has no LIMIT, so it returns every row.',
};

export function EntryDrawer({ id, onClose }: { id: string; onClose: () => void }) {
  // The figures update live. The value may be large, so it is loaded again only when the entry has been refetched.
  const live = useLive(withQuery('/entries', { id }));
  return (
    <Drawer title="Entry" onClose={onClose}>
      <Loaded live={live}>
        {({ entries: [entry] }) =>
          entry ? (
            <>
              <EntryFacts entry={entry} />
              <div className="row">
                <button onClick={() => clearEntries([entry], onClose)}>Clear this entry</button>
              </div>
              <Contents key={entry.fetchedAt} id={id} />
            </>
          ) : (
            <Empty title="This entry is gone">It expired, or was invalidated or evicted.</Empty>
          )
        }
      </Loaded>
    </Drawer>
  );
}

function EntryFacts({ entry }: { entry: EntryView }) {
  const now = useNow();
  const operation = `${entry.server}/${entry.tool}`;
  return (
    <Facts
      facts={{
        Operation: (
          <a href={linkTo('operations', { operation })}>
            {entry.server} / {entry.tool}
          </a>
        ),
        Hits: count(entry.hits),
        Age: span(now - entry.fetchedAt),
        'Time left': timeLeft(entry.expiresAt, now),
        Size: bytes(entry.bytes),
        'Server took': (entry.server !== STORE || entry.fetchMs > 0) && duration(entry.fetchMs),
        'Private to': entry.partition,
        'On disk': entry.encrypted && 'Encrypted',
        'Loaded from': entry.loadedFrom,
        Holds: entry.isError && <span className="problem">An error</span>,
        Tags: entry.tags.length > 0 && (
          <code>{entry.tags.map((tag) => (tag === '*' ? '* (any write)' : tag)).join(', ')}</code>
        ),
        Files:
          entry.files.length > 0 &&
          entry.files.map((path) => (
            <div key={path}>
              <code>{path}</code>
            </div>
          )),
      }}
    />
  );
}

function Contents({ id }: { id: string }) {
  const detail = useLive(pathOf('/entries/:id', { id }), true);
  const search = useRoute((route) => route.query.search?.toLowerCase());
  const { revealed, button } = useReveal(pathOf('/entries/:id/reveal', { id }));
  return (
    <Loaded live={detail}>
      {({ flags, arguments: args, value, masked, unreadable }) =>
        unreadable ? (
          <p className="problem">This entry cannot be read: {unreadable}.</p>
        ) : (
          <>
            {masked && button}
            {flags.length > 0 && (
              <ul className="warnings" aria-label="About its SQL">
                {flags.map((flag) => (
                  <li key={flag}>{FLAGS[flag]}</li>
                ))}
              </ul>
            )}
            <Code label="Arguments" text={pretty(revealed?.arguments ?? args)} />
            <Result label="Value" result={revealed?.value ?? value} search={search} />
          </>
        )
      }
    </Loaded>
  );
}
