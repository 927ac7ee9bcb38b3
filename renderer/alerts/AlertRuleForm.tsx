import type { AlertRule, AlertsView } from '../../app/api/contract.ts';
import { Dialog } from '../parts/Dialog.tsx';
import { Field, Form, SelectField, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';

const MINUTE_MS = 60_000;
const SEVERITIES: AlertRule['severity'][] = ['low', 'medium', 'high', 'critical'];

export const OPERATORS: Record<AlertRule['condition']['operator'], string> = {
  '>': 'above',
  '>=': 'at least',
  '<': 'below',
  '<=': 'at most',
  '==': 'exactly',
  '!=': 'other than',
};

export async function saveRule({
  id,
  ...fields
}: { id: string } & Record<string, unknown>): Promise<undefined> {
  await send('PUT', pathOf('/alerts/rules/:id', { id }), fields);
}

interface Props {
  rule: AlertRule | undefined;
  metrics: AlertsView['metrics'];
  onClose: () => void;
}

export function AlertRuleForm({ rule, metrics, onClose }: Props) {
  async function save(values: Values): Promise<void> {
    await saveRule({
      id: rule?.id ?? crypto.randomUUID().slice(0, 8),
      was: rule,
      enabled: rule?.enabled,
      name: values('name'),
      condition: {
        metric: values('metric'),
        operator: values('operator'),
        threshold: Number(values('threshold')),
      },
      severity: values('severity'),
      minCalls: Number(values('minCalls')),
      cooldownMs: Math.round(Number(values('cooldownMs')) * MINUTE_MS),
      description: values('description'),
    });
    onClose();
  }
  const number = { type: 'number', required: true, step: 'any' };
  return (
    <Dialog title={rule ? 'Edit alert rule' : 'Add alert rule'} onClose={onClose}>
      <Form action="Save rule" onSubmit={save} onCancel={onClose}>
        <div className="columns">
          <Field label="Name" name="name" required defaultValue={rule?.name} />
          <SelectField label="Severity" name="severity" defaultValue={rule?.severity ?? 'medium'}>
            {SEVERITIES.map((severity) => (
              <option key={severity}>{severity}</option>
            ))}
          </SelectField>
          <SelectField
            label="Metric"
            name="metric"
            defaultValue={rule?.condition.metric}
            hint="Calls and sign-ins are those of the last five minutes."
          >
            {Object.entries(metrics).map(([name, { label, unit }]) => (
              <option key={name} value={name}>
                {unit ? `${label} (${unit.trim()})` : label}
              </option>
            ))}
          </SelectField>
          <div className="columns">
            <SelectField label="Is" name="operator" defaultValue={rule?.condition.operator}>
              {Object.entries(OPERATORS).map(([operator, words]) => (
                <option key={operator} value={operator}>
                  {words}
                </option>
              ))}
            </SelectField>
            <Field
              {...number}
              label="Threshold"
              name="threshold"
              defaultValue={rule?.condition.threshold}
            />
          </div>
          <Field
            {...number}
            label="Fewest calls"
            name="minCalls"
            min={1}
            defaultValue={rule?.minCalls ?? 1}
            hint="A metric about calls is not judged on fewer."
          />
          <Field
            {...number}
            label="Cooldown in minutes"
            name="cooldownMs"
            data-scale={MINUTE_MS}
            min={0}
            defaultValue={rule ? rule.cooldownMs / MINUTE_MS : 15}
            hint="You are not notified of it again sooner."
          />
        </div>
        <Field label="What to do about it" name="description" defaultValue={rule?.description} />
      </Form>
    </Dialog>
  );
}
