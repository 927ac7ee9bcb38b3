import type { PatternView, PrefetchView } from '../../app/api/contract.ts';
import { Card } from '../parts/Screen.tsx';
import { Switch } from '../parts/Switch.tsx';
import { count, duration } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt, confirm } from '../state/feedback.ts';

export function ServerPatterns({ view }: { view: PrefetchView['servers'][number] }) {
  const { server, own, obstacle, patterns } = view;

  async function forget(): Promise<string | undefined> {
    const body = 'Its patterns are learned again from the calls that follow.';
    const title = `Forget what was learned of ${server}?`;
    if (!(await confirm({ title, body, action: 'Forget patterns' }))) return undefined;
    await send('DELETE', pathOf('/prefetch/:server', { server }));
    return `Forgot the patterns of ${server}`;
  }

  const tools = (
    <>
      {own !== undefined && <span className="badge">always {own ? 'on' : 'off'}</span>}
      {patterns.length > 0 && (
        <button className="small" onClick={() => attempt(forget)}>
          Forget
        </button>
      )}
    </>
  );
  return (
    <Card title={server} tools={tools}>
      {obstacle && <p className="muted">Nothing is prefetched for now. {obstacle}.</p>}
      {!obstacle && patterns.length === 0 && <p className="muted">No pattern has shown yet.</p>}
      {patterns.length > 0 && (
        <table>
          <thead>
            <tr>
              <th>Pattern</th>
              <th className="number">Used</th>
              <th className="number">Wasted</th>
              <th className="number wide">Time saved</th>
              <th className="number">On</th>
            </tr>
          </thead>
          <tbody>
            {patterns.map((pattern) => (
              <Row key={pattern.id} server={server} pattern={pattern} />
            ))}
          </tbody>
        </table>
      )}
    </Card>
  );
}

function Row({ server, pattern }: { server: string; pattern: PatternView }) {
  const { id, text, estimated, used, wasted, savedMs, enabled } = pattern;
  const toggle = (on: boolean) =>
    send('PUT', pathOf('/prefetch/:server/:id', { server, id }), { enabled: on }).then(
      () => undefined,
    );
  return (
    <tr>
      <td className="wraps">
        {text}{' '}
        {estimated && (
          <span className="badge" title="What it would have done with prefetching on">
            estimate
          </span>
        )}
      </td>
      <td className="number">{count(used)}</td>
      <td className="number">{count(wasted)}</td>
      <td className="number">{duration(savedMs)}</td>
      <td className="number">
        <Switch label={text} hidesLabel on={enabled} onChange={(on) => attempt(() => toggle(on))} />
      </td>
    </tr>
  );
}
