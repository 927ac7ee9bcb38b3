import type { OperationView } from '../../app/api/contract.ts';
import { Form, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { RuleInputs } from './RuleInputs.tsx';
import { confirmRead } from './confirm-read.ts';
import { saveTtl } from './LongTtlDialog.tsx';
import { RULE_FIELDS, ruleIn } from './rule-fields.ts';

/** Edits the rule for this operation alone. An empty field inherits its value from other rules. */
export function RuleForm({ operation }: { operation: OperationView }) {
  const { server, tool, own, inForce, argumentNames, hinted } = operation;

  async function save(values: Values): Promise<void> {
    const fields = ruleIn(values, RULE_FIELDS);
    // A new TTL by itself does what it does in the table, where it also turns the caching of a write on and off.
    const ttl = fields.kind === own.kind && fields.ttl !== own.ttl ? fields.ttl : undefined;
    const makesRead =
      ttl === undefined ? fields.kind === 'read' && !fields.sql : ttl !== 0 && !operation.takesSql;
    if (makesRead && !(await confirmRead(operation))) return;
    const others = ttl === undefined ? fields : { ...fields, ttl: own.ttl };
    const saved = await send('PUT', pathOf('/operations/:server/:tool/rule', { server, tool }), {
      ...others,
      was: own,
    });
    if (typeof ttl === 'number' && !(await saveTtl(saved, ttl))) return;
    attempt(async () => `Saved the rule for ${tool}`);
  }

  return (
    <Form action="Save rule" onSubmit={save}>
      <div>
        <h3>Rule for this tool</h3>
        {argumentNames.length > 0 && <small>Its arguments: {argumentNames.join(', ')}</small>}
      </div>
      <RuleInputs rule={own} inherited={{ ...inForce, ttl: hinted ? undefined : operation.ttl }} />
    </Form>
  );
}
