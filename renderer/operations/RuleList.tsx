import { ArrowDown, ArrowUp, Plus, Trash2 } from 'lucide-react';
import { useState } from 'react';
import type { Rule } from '../../app/api/contract.ts';
import { OperationName } from '../parts/Cells.tsx';
import { Dialog } from '../parts/Dialog.tsx';
import { Form, type Values } from '../parts/Form.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { send, useLive } from '../state/api.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { RuleInput, RuleInputs } from './RuleInputs.tsx';
import { confirmReads } from './confirm-read.ts';
import { RULE_FIELDS, ruleIn, type RuleField } from './rule-fields.ts';

const SERVER: RuleField = {
  name: 'server',
  label: 'Server',
  type: 'text',
  example: 'tasks',
  hint: 'A name or a glob. Unset, it is all.',
};
const TOOL: RuleField = { ...SERVER, name: 'tool', label: 'Tool', example: 'get_*' };
const WHEN: RuleField = {
  name: 'when',
  label: 'Only when',
  type: 'json',
  example: '{"action": ["search", "list"]}',
  hint: 'Each named argument has the value, or one of the values.',
};

/** The rule that is being edited: the list as it was when the form opened, and the rule's index in it. */
interface Editing {
  was: Rule[];
  index: number;
}

/** Asks first if the rules would cache a write. Resolves to whether they were saved. */
async function saveRules(was: Rule[], rules: unknown[], isConfirmed = false): Promise<boolean> {
  const { cachedWrites } = await send('POST', '/rules/preview', { rules });
  if (!isConfirmed && !(await confirmReads(cachedWrites))) return false;
  await send('PUT', '/rules', { rules, was });
  return true;
}

/** The rules of config.json, in their order of precedence. */
export function RuleList() {
  const live = useLive('/rules');
  const [editing, setEditing] = useState<Editing>();
  return (
    <Loaded live={live}>
      {({ rules, hidden }) => (
        <div className="stack">
          <div className="row spread">
            <p className="muted">
              For each field, the first matching rule that sets it wins. Presets and annotations
              come after these.
            </p>
            <button
              className="primary"
              onClick={() => setEditing({ was: rules, index: rules.length })}
            >
              <Plus /> Add rule
            </button>
          </div>
          {rules.length === 0 ? (
            <Empty title="No rules yet">
              A rule can cover many tools at once, or only some calls of one.
            </Empty>
          ) : (
            <ol className="card rules">
              {rules.map((rule, index) => (
                <Row
                  key={index}
                  rule={rule}
                  was={rules}
                  index={index}
                  hidden={hidden?.[index] ?? {}}
                  onEdit={setEditing}
                />
              ))}
            </ol>
          )}
          {editing && <RuleDialog {...editing} onClose={() => setEditing(undefined)} />}
        </div>
      )}
    </Loaded>
  );
}

function Row({
  rule,
  was,
  index,
  hidden,
  onEdit,
}: Editing & { rule: Rule; hidden: Record<string, number>; onEdit: (editing: Editing) => void }) {
  const { server = '*', tool = '*', ...fields } = rule;
  const name = `rule ${index + 1}`;
  const summary = Object.entries(fields)
    .map(([field, value]) => `${field}: ${JSON.stringify(value)}`)
    .join(', ');
  const others = was.toSpliced(index, 1);
  const move = (by: number) =>
    attempt(() => saveRules(was, others.toSpliced(index + by, 0, rule)).then(() => undefined));
  async function remove(): Promise<undefined> {
    const question = {
      title: `Delete ${name}?`,
      body: `${server} / ${tool}: ${summary}`,
      action: 'Delete rule',
    };
    if (await confirm(question)) await saveRules(was, others);
  }
  return (
    <li className="row">
      <span className="muted">{index + 1}</span>
      <button
        className="plain opener"
        title={`Edit ${name}`}
        onClick={() => onEdit({ was, index })}
      >
        <OperationName server={server} tool={tool} />
        <code className="clip muted">{summary}</code>
        {Object.entries(hidden).map(([field, by]) => (
          <small key={field} className="problem">
            Its {field} never applies, as rule {by + 1} sets it first.
          </small>
        ))}
      </button>
      <button
        className="icon"
        aria-label={`Move ${name} up`}
        disabled={index === 0}
        onClick={() => move(-1)}
      >
        <ArrowUp />
      </button>
      <button
        className="icon"
        aria-label={`Move ${name} down`}
        disabled={index === others.length}
        onClick={() => move(1)}
      >
        <ArrowDown />
      </button>
      <button className="icon" aria-label={`Delete ${name}`} onClick={() => attempt(remove)}>
        <Trash2 />
      </button>
    </li>
  );
}

function RuleDialog({ was, index, onClose }: Editing & { onClose: () => void }) {
  const rule = was[index] ?? {};
  async function save(values: Values): Promise<void> {
    const edited = ruleIn(values, [SERVER, TOOL, WHEN, ...RULE_FIELDS]);
    const everyTool =
      edited.kind === 'read' && !edited.when && !edited.sql && (edited.tool ?? '*') === '*';
    const question = {
      title: 'Cache every tool?',
      body: 'This rule names no tool, so it also makes reads of the tools that write. A repeated call of those would not reach the server.',
      action: 'They all only read: cache them',
    };
    if (everyTool && !(await confirm(question))) return;
    if (await saveRules(was, (was as unknown[]).toSpliced(index, 1, edited), everyTool)) onClose();
  }
  return (
    <Dialog title={index < was.length ? `Rule ${index + 1}` : 'Add a rule'} onClose={onClose}>
      <Form action="Save rule" onSubmit={save} onCancel={onClose}>
        <div className="columns">
          <RuleInput field={SERVER} rule={rule} />
          <RuleInput field={TOOL} rule={rule} />
        </div>
        <RuleInput field={WHEN} rule={rule} />
        <RuleInputs rule={rule} />
      </Form>
    </Dialog>
  );
}
