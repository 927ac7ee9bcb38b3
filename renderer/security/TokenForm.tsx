import type { ClientLimits, IssuedToken, TokenView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { CheckField, Field, Form, LinesField, linesOf, type Values } from '../parts/Form.tsx';
import { plural } from '../parts/format.ts';
import { ShortenFields, shortenIn } from '../shortening/ShortenFields.tsx';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';

const OPERATIONS = ['get', 'set', 'delete', 'clear'] as const;

const LISTS = [
  {
    name: 'servers',
    label: 'Servers',
    placeholder: 'All but @admin',
    hint: 'One name or glob on each line.',
  },
  {
    name: 'tools',
    label: 'Tools',
    placeholder: 'All',
    hint: 'One name or glob on each line, such as get_*. !set_* excludes.',
  },
  {
    name: 'restrictedKeys',
    label: 'Store keys that it may not use',
    placeholder: 'None',
    hint: 'One on each line.',
  },
  {
    name: 'restrictedPatterns',
    label: 'Key patterns that it may not use',
    placeholder: 'None',
    hint: 'One regular expression on each line.',
  },
] as const;

export function summaryOf(limits: ClientLimits): string {
  const only = (label: string, list?: string[]) => list && `${label}: ${list.join(', ') || 'none'}`;
  const restricted =
    (limits.restrictedKeys?.length ?? 0) + (limits.restrictedPatterns?.length ?? 0);
  const parts = [
    limits.readOnly && 'Read-only',
    only('Servers', limits.servers),
    only('Tools', limits.tools),
    only('Store', limits.allowedOperations),
    restricted > 0 && plural(restricted, 'key restriction'),
    limits.shorten === false && 'Whole results',
    limits.private && 'Private entries',
    limits.callsPerSecond && `${plural(limits.callsPerSecond, 'call')} a second`,
  ];
  return parts.filter(Boolean).join(' · ') || 'No limits';
}

function limitsIn(values: Values, before: ClientLimits): ClientLimits {
  const lists = LISTS.map(({ name }) => {
    const lines = linesOf(values(name));
    // An empty list in config.json allows nothing, and an untouched field must not make that everything.
    return [name, lines.length > 0 || before[name]?.length === 0 ? lines : undefined] as const;
  });
  const allowed = OPERATIONS.filter((operation) => values(operation));
  return {
    ...Object.fromEntries(lists),
    allowedOperations: allowed.length < OPERATIONS.length ? allowed : undefined,
    shorten: shortenIn(values),
    readOnly: values('readOnly') ? true : undefined,
    private: values('private') ? true : undefined,
    callsPerSecond: values('callsPerSecond') ? Number(values('callsPerSecond')) : undefined,
  };
}

interface Props {
  token?: TokenView;
  onIssued: (issued: IssuedToken) => void;
  onClose: () => void;
}

/** Adds a token, or edits the limits of the one given. */
export function TokenForm({ token, onIssued, onClose }: Props) {
  const before = token?.limits ?? {};

  async function save(values: Values): Promise<void> {
    const limits = limitsIn(values, before);
    if (token)
      await send('PUT', pathOf('/tokens/:name', { name: token.name }), { ...limits, was: before });
    else onIssued(await send('POST', '/tokens', { name: values('name').trim(), limits }));
    onClose();
  }

  return (
    <Dialog title={token ? `Limits of ${token.name}` : 'Add a token'} onClose={onClose}>
      <Form action={token ? 'Save' : 'Add'} onSubmit={save} onCancel={onClose}>
        <div className="columns">
          {!token && <Field label="Name" name="name" required placeholder="ci-agent" />}
          <Field
            label="Most calls a second"
            name="callsPerSecond"
            type="number"
            min={0}
            step="any"
            defaultValue={before.callsPerSecond}
            placeholder="As in Settings"
          />
        </div>
        <CheckField
          label="Read-only"
          name="readOnly"
          defaultChecked={before.readOnly}
          hint="Refuses every write, and every tool that is not known to be a read."
        />
        {[LISTS.slice(0, 2), LISTS.slice(2)].map((pair, index) => (
          <div className="columns" key={index}>
            {pair.map((list) => (
              <LinesField key={list.name} {...list} defaultValue={before[list.name]?.join('\n')} />
            ))}
          </div>
        ))}
        <fieldset className="inline">
          <legend>In the store it may</legend>
          {OPERATIONS.map((operation) => (
            <CheckField
              key={operation}
              label={operation}
              name={operation}
              defaultChecked={before.allowedOperations?.includes(operation) ?? true}
            />
          ))}
        </fieldset>
        <ShortenFields value={before.shorten} />
        <CheckField
          label="Keep its entries private"
          name="private"
          defaultChecked={before.private}
          hint="No other client reads, lists or clears them. Writes still end them."
        />
      </Form>
    </Dialog>
  );
}
