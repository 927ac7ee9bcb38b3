import type { OperationView } from '../../app/api/contract.ts';
import { Drawer, Facts } from '../parts/Drawer.tsx';
import { CheckField } from '../parts/Form.tsx';
import { count, duration, percent, plural } from '../parts/format.ts';
import { tokenSentence } from '../shortening/words.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';
import { ChangingNotice } from './ChangingNotice.tsx';
import { RuleForm } from './RuleForm.tsx';

export function OperationDrawer({
  operation,
  onClose,
}: {
  operation: OperationView;
  onClose: () => void;
}) {
  const {
    server,
    tool,
    description,
    kind,
    why,
    exceptions,
    hits,
    misses,
    errors,
    timeSavedMs,
    own,
    checked,
    checkedStale,
    preheats,
    builtIn,
  } = operation;
  async function hide(hidden: boolean): Promise<string> {
    await send('PUT', pathOf('/operations/:server/:tool/hidden', { server, tool }), { hidden });
    return hidden ? `${tool} is hidden` : `Clients see ${tool} again`;
  }
  return (
    <Drawer title={tool} onClose={onClose}>
      {description && <p className="muted">{description}</p>}
      <Facts
        facts={{
          Server: server,
          Kind: builtIn ? `${why}. No rule applies to it.` : `${kind}. ${why}`,
          Except: exceptions.join('; '),
          Probation:
            operation.checksLeft > 0 &&
            `A hit older than 2 s is checked against the server, until ${plural(operation.checksLeft, 'more check agrees', 'more checks agree')}`,
          Reads: hits + misses > 0 && (
            <a href={linkTo('entries', { server, tool: builtIn ? undefined : tool })}>
              {plural(hits, 'hit')}, {plural(misses, 'miss', 'misses')}
            </a>
          ),
          Errors: errors > 0 && (
            <a href={linkTo('activity', { status: 'error', server, tool })}>{count(errors)}</a>
          ),
          Tokens: tokenSentence(operation),
          'Stale rate':
            checked > 0 &&
            `${percent(checkedStale / checked)} of ${plural(checked, 'checked hit')}`,
          Preheated: preheats > 0 && plural(preheats, 'time'),
          'Time saved': hits > 0 && duration(timeSavedMs),
        }}
      />
      {operation.changing && <ChangingNotice operation={operation} />}
      {!operation.hinted && !builtIn && (
        <CheckField
          label="Hide from clients"
          checked={operation.hidden}
          onChange={({ target }) => attempt(() => hide(target.checked))}
        />
      )}
      {!builtIn && <RuleForm key={JSON.stringify(own)} operation={operation} />}
    </Drawer>
  );
}
