import type { Imported } from '../../app/api/contract.ts';

/** Lists the outcome of importing each of a client's servers, or a preview of it if `done` is false. */
export function ImportReport({ servers, done }: { servers: Imported[]; done: boolean }) {
  if (servers.length === 0) return undefined;
  const outcomes = {
    added: done ? 'was added' : 'will be added to Larder',
    present: 'is in Larder already',
    larder: 'leads to Larder already',
    skipped: done ? 'stays as it was' : 'stays as it is',
    replaced: done ? 'was replaced' : 'will be replaced',
  };
  return (
    <ul aria-label="Servers">
      {servers.map(({ name, project, outcome, server = name, waiting, offer, notes }, index) => (
        <li key={index}>
          <span className="strong">{name}</span>{' '}
          {project && <span className="muted">of {project} </span>}
          {outcomes[outcome]}
          {offer?.chosen ? ` by ${offer.chosen.join(' and ')}` : server !== name && ` as ${server}`}
          {waiting && (
            <span className="muted">, and waits for its client to start it: {waiting}</span>
          )}
          {offer?.settings?.[0] && (
            <span className="muted">, and config.json gets {offer.settings.join(', ')}</span>
          )}
          {notes.length > 0 && <span className="problem">: {notes.join('; ')}</span>}
        </li>
      ))}
    </ul>
  );
}
