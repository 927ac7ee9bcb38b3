import type { ContextView } from '../../app/api/contract.ts';
import { Card } from '../parts/Screen.tsx';
import { count, plural } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';

const ABOUT: Partial<Record<string, string>> = {
  '@store': 'Keeps values under keys, and runs batches of calls.',
  '@files':
    'Reads, edits and searches files. Listed on /mcp once the Files tab of Entries has a root folder.',
  '@results': 'Turns the pages of long results. Listed while a rule sets the most tokens.',
  '@admin': 'Lets a model read health and metrics, restart servers and edit alerts.',
};

const LIST_SWITCH = ['@store', '@admin'];

/** The built-in toolsets, and what the whole tool list costs. */
export function BuiltIns({ context: { servers, tokens } }: { context: ContextView }) {
  const change = (name: string, switches: object) =>
    attempt(() => send('PUT', '/settings', { [name.slice(1)]: switches }).then(() => undefined));
  return (
    <Card title="Built-in tools">
      <ul className="lines">
        {servers.map(
          ({ name, builtIn, ...cost }) =>
            builtIn &&
            (builtIn.enabled || name !== '@results') && (
              <li key={name} aria-label={name}>
                <div>
                  <span className="strong">{name}</span>{' '}
                  {builtIn.enabled && (
                    <small>
                      {plural(cost.tools, 'tool')} on /mcp
                      {cost.tokens ? `, ${count(cost.tokens)} tokens` : ''}. All are on /mcp/{name}.
                    </small>
                  )}
                  <p className="muted">{ABOUT[name]}</p>
                </div>
                <span className="row wrap">
                  {builtIn.enabled && LIST_SWITCH.includes(name) && (
                    <button
                      className="plain switch"
                      role="switch"
                      aria-checked={builtIn.listAll}
                      onClick={() => change(name, { listAll: !builtIn.listAll })}
                    >
                      List all on /mcp
                    </button>
                  )}
                  {name !== '@results' && (
                    <button
                      className="plain switch"
                      role="switch"
                      aria-checked={builtIn.enabled}
                      onClick={() => change(name, { enabled: !builtIn.enabled })}
                    >
                      Enabled
                    </button>
                  )}
                </span>
              </li>
            ),
        )}
      </ul>
      {tokens !== undefined && (
        <small>
          The whole tool list of /mcp is {count(tokens)} tokens (o200k), which a model reads on
          every turn. Hiding a tool takes it off the list.
        </small>
      )}
    </Card>
  );
}
