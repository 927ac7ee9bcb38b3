import type { Kind, OperationView, RuleFields } from '../../app/api/contract.ts';
import { Field, Form, SelectField, type Values } from '../parts/Form.tsx';
import { pathOf, send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { confirmRead } from './confirm-read.ts';

/** The rule for this operation alone. An empty field leaves the matter to other rules. */
export function RuleForm({ operation }: { operation: OperationView }) {
  const { server, tool, own } = operation;

  async function save(values: Values): Promise<void> {
    const fields: RuleFields = {
      kind: (values('kind') || undefined) as Kind | undefined,
      ttl: values('ttl') ? Number(values('ttl')) : undefined,
    };
    if (fields.kind === 'read' && !(await confirmRead(operation))) return;
    await send('PUT', pathOf('operations', server, tool, 'rule'), fields);
    attempt(async () => `Saved the rule for ${tool}`);
  }

  return (
    <Form action="Save rule" onSubmit={save}>
      <h3>Rule for this tool</h3>
      <SelectField label="Kind" name="kind" defaultValue={own.kind ?? ''}>
        <option value="">Not set here</option>
        <option value="read">read: cached</option>
        <option value="write">write: always runs, drops entries</option>
        <option value="pass">pass: always runs, drops nothing</option>
      </SelectField>
      <Field
        label="TTL in seconds"
        name="ttl"
        type="number"
        min={0}
        step="any"
        placeholder="Not set here"
        defaultValue={own.ttl}
      />
    </Form>
  );
}
