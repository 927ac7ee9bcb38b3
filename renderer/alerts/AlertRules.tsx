import { Plus, Trash2 } from 'lucide-react';
import { useState } from 'react';
import type { AlertRule, AlertsView } from '../../app/api/contract.ts';
import { Card } from '../parts/Screen.tsx';
import { count } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { AlertRuleForm, OPERATORS, saveRule } from './AlertRuleForm.tsx';

async function remove({ id, name }: AlertRule): Promise<string | undefined> {
  if (
    !(await confirm({
      title: `Remove “${name}”?`,
      body: 'The alerts that it has raised stay in the history.',
      action: 'Remove',
    }))
  )
    return undefined;
  await send('DELETE', pathOf('/alerts/rules/:id', { id }));
  return `Removed: ${name}`;
}

export function AlertRules({ view: { rules, metrics } }: { view: AlertsView }) {
  const [form, setForm] = useState<{ rule?: AlertRule }>();
  const add = (
    <button className="small" onClick={() => setForm({})}>
      <Plus /> Add rule
    </button>
  );
  return (
    <Card title="Alert rules" tools={add}>
      {rules.length === 0 && <p className="muted">Without a rule, nothing is raised.</p>}
      <ul className="lines">
        {rules.map((rule) => {
          const { metric, operator, threshold } = rule.condition;
          const { label, unit, value } = metrics[metric];
          return (
            <li key={rule.id} aria-label={rule.name}>
              <button
                className="plain opener"
                title="Edit this rule"
                onClick={() => setForm({ rule })}
              >
                <span className="strong clip">{rule.name}</span>
                <small className="clip">
                  {label} {OPERATORS[operator]} {count(threshold) + unit}
                  {rule.minCalls > 1 && `, over ${count(rule.minCalls)} calls or more`}.{' '}
                  {value === null ? 'No recent calls.' : `Now ${count(value)}${unit}.`}
                </small>
              </button>
              <span className="row">
                <button
                  className="plain switch"
                  role="switch"
                  aria-checked={rule.enabled}
                  aria-label={rule.name}
                  onClick={() =>
                    attempt(() => saveRule({ ...rule, enabled: !rule.enabled, was: rule }))
                  }
                />
                <button
                  className="icon"
                  aria-label={`Remove ${rule.name}`}
                  title="Remove this rule"
                  onClick={() => attempt(() => remove(rule))}
                >
                  <Trash2 />
                </button>
              </span>
            </li>
          );
        })}
      </ul>
      {form && (
        <AlertRuleForm rule={form.rule} metrics={metrics} onClose={() => setForm(undefined)} />
      )}
    </Card>
  );
}
