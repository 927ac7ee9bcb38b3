import type { OperationView } from '../../app/api/contract.ts';
import { Form, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { RuleInputs } from './RuleInputs.tsx';
import { confirmRead } from './confirm-read.ts';
import { RULE_FIELDS, ruleIn } from './rule-fields.ts';

/** Edits the rule for this operation alone. An empty field inherits its value from other rules. */
export function RuleForm({ operation }: { operation: OperationView }) {
  const { server, tool, own, inForce, argumentNames, hinted } = operation;

  async function save(values: Values): Promise<void> {
    const fields = ruleIn(values, RULE_FIELDS);
    if (fields.kind === 'read' && !fields.sql && !(await confirmRead(operation))) return;
    await send('PUT', pathOf('/operations/:server/:tool/rule', { server, tool }), fields);
    attempt(async () => `Saved the rule for ${tool}`);
  }

  return (
    <Form action="Save rule" onSubmit={save}>
      <div>
        <h3>Rule for this tool</h3>
        {argumentNames.length > 0 && <small>Its arguments: {argumentNames.join(', ')}</small>}
      </div>
      <RuleInputs rule={own} inherited={hinted ? { ...inForce, ttl: undefined } : inForce} />
    </Form>
  );
}
