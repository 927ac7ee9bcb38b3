import { useMemo, useState } from 'react';
import type { EntryDetail, EntryView, Flag } from '../../app/api/contract.ts';
import { Code, pretty } from '../parts/Code.tsx';
import { Drawer, Facts } from '../parts/Drawer.tsx';
import { Chips } from '../parts/Filters.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { useReveal } from '../parts/Reveal.tsx';
import { bytes, count, duration, span, timeLeft } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { pathOf, withQuery } from '../state/paths.ts';
import { useNow } from '../state/now.ts';
import { linkTo } from '../state/route.ts';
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
                <button
                  onClick={() => {
                    clearEntries([id]);
                    onClose();
                  }}
                >
                  Clear this entry
                </button>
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
  const [whole, setWhole] = useState(false);
  const { revealed, button } = useReveal(pathOf('/entries/:id/reveal', { id }));
  const value = (revealed ?? detail.data)?.value;
  const text = useMemo(() => value && textOf(value), [value]);
  return (
    <Loaded live={detail}>
      {({ flags, arguments: args, masked, unreadable }) =>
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
            {text !== undefined && (
              <Chips
                label="Form of the value"
                choices={[
                  [false, 'Text'],
                  [true, 'Whole result'],
                ]}
                value={whole}
                onChange={setWhole}
              />
            )}
            <Code label="Value" text={whole || text === undefined ? pretty(value) : text} />
          </>
        )
      }
    </Loaded>
  );
}

/** What a model would read, if the result is all text. */
function textOf({ content }: EntryDetail['value']): string | undefined {
  const blocks: unknown[] = Array.isArray(content) ? content : [];
  const texts = blocks.map((block) => (block as { text?: unknown } | null)?.text);
  return texts.length > 0 && texts.every((text) => typeof text === 'string')
    ? texts.join('\n')
    : undefined;
}
