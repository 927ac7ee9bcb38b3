import type { AdviceView } from '../../app/api/contract.ts';
import { Card } from '../parts/Screen.tsx';
import { count, duration, NONE, plural, ttlText } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';

interface Props {
  advice: AdviceView;
  /** The tools that the user has unticked. */
  skipped: string[];
  /** The figures do not reflect the latest change of a checkbox yet. */
  outdated: boolean;
  onToggle: (tool: string) => void;
}

export function ServerAdvice({ advice, skipped, outdated, onToggle }: Props) {
  const { server, reads, writes, withheld, savedCalls, savedMs } = advice;
  const tools = reads.map(({ tool }) => tool);
  const rows = [...new Set([...tools, ...skipped])].toSorted();
  async function apply(): Promise<string> {
    await send('POST', pathOf('/advice/:server', { server }), { tools });
    return `Now caching ${tools.join(', ')}`;
  }
  const link = (tool: string) => (
    <a href={linkTo('operations', { operation: `${server}/${tool}` })}>{tool}</a>
  );
  return (
    <Card
      title={
        savedCalls > 0
          ? `${server}: would have saved ${plural(savedCalls, 'call')} and ${duration(savedMs)}`
          : `${server}: nothing to save yet`
      }
      tools={
        savedCalls > 0 && (
          <button className="primary" disabled={outdated} onClick={() => attempt(apply)}>
            Cache {plural(reads.length, 'tool')}
          </button>
        )
      }
    >
      {rows.length > 0 && (
        <>
          <p className="muted">
            These look like reads, and replaying their calls gave no stale answer. That does not
            prove that they only read: untick any that changes something.
          </p>
          <table>
            <thead>
              <tr>
                <th className="narrow">
                  <span className="unseen">Cache</span>
                </th>
                <th>Tool</th>
                <th className="number">Calls</th>
                <th className="number">Saved</th>
                <th className="number wide">Time saved</th>
                <th className="number">TTL</th>
              </tr>
            </thead>
            <tbody>
              {rows.map((tool) => {
                const read = reads.find((own) => own.tool === tool);
                const [tag] = read?.tags ?? [];
                return (
                  <tr key={tool}>
                    <td>
                      <input
                        type="checkbox"
                        aria-label={`Cache ${tool}`}
                        checked={!skipped.includes(tool)}
                        onChange={() => onToggle(tool)}
                      />
                    </td>
                    <td>
                      <span className="clip strong">{link(tool)}</span>
                      <small className="clip">
                        {!read
                          ? 'Stays a write, and invalidates the others’ entries'
                          : tag === '*'
                            ? 'Invalidated by any write'
                            : `Tagged ${tag}`}
                      </small>
                    </td>
                    <td className="number">{read ? count(read.calls) : NONE}</td>
                    <td className="number">{read ? count(read.savedCalls) : NONE}</td>
                    <td className="number">{duration(read?.savedMs ?? null)}</td>
                    <td className="number">{read ? ttlText(read.ttl) : NONE}</td>
                  </tr>
                );
              })}
            </tbody>
          </table>
        </>
      )}
      {writes.length > 0 && (
        <div>
          <p className="muted">
            The tags assume that each of these writes changes only the record that it names:
          </p>
          <ul>
            {writes.map(({ tool, invalidates }) => (
              <li key={tool}>
                {link(tool)} <span className="muted">will invalidate</span>{' '}
                <code>{invalidates.join(', ')}</code>
              </li>
            ))}
          </ul>
        </div>
      )}
      {withheld.length > 0 && (
        <details>
          <summary>{plural(withheld.length, 'tool')} not recommended</summary>
          <p className="muted">
            Each call of these invalidates entries. If one changes nothing, set its kind to pass or
            read.
          </p>
          <ul>
            {withheld.map(({ tool, why }) => (
              <li key={tool}>
                {link(tool)}
                <span className="muted">: {why}</span>
              </li>
            ))}
          </ul>
        </details>
      )}
    </Card>
  );
}
