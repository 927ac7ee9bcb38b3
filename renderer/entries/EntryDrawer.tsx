import { useState } from 'react';
import type { EntryView, Flag } from '../../app/api/contract.ts';
import { Arguments } from '../parts/Arguments.tsx';
import { Drawer, Facts } from '../parts/Drawer.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Result } from '../parts/Result.tsx';
import { useReveal } from '../parts/Reveal.tsx';
import { bytes, count, duration, span, timeLeft } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { pathOf, withQuery } from '../state/paths.ts';
import { useNow } from '../state/now.ts';
import { linkTo, setQuery, useRoute } from '../state/route.ts';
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
                {entry.server !== STORE && <FetchAgain id={id} />}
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

function FetchAgain({ id }: { id: string }) {
  const [isBusy, setBusy] = useState(false);
  async function fetchAgain(): Promise<string> {
    setBusy(true);
    const answer = await send('POST', pathOf('/entries/:id/refresh', { id })).finally(() =>
      setBusy(false),
    );
    setQuery({ entry: answer.id });
    if (answer.id === undefined)
      return 'Fetched again, and not kept. The Activity screen says why.';
    return answer.id === id
      ? 'Fetched again'
      : 'Fetched again as a new entry. The earlier one is cleared.';
  }
  return (
    <button disabled={isBusy} onClick={() => attempt(fetchAgain)}>
      {isBusy ? 'Fetching…' : 'Fetch again'}
    </button>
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
        'Time saved': entry.savedMs > 0 && duration(entry.savedMs),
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
      {({ flags, arguments: args, sql, value, masked, unreadable }) =>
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
            <Arguments args={revealed?.arguments ?? args} sql={revealed?.sql ?? sql} />
            <Result label="Value" result={revealed?.value ?? value} search={search} />
          </>
        )
      }
    </Loaded>
  );
}
