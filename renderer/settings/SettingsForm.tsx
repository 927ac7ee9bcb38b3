import type { SettingsView } from '../../app/api/contract.ts';
import {
  CheckField,
  Field,
  Form,
  LinesField,
  linesOf,
  SelectField,
  type Values,
} from '../parts/Form.tsx';
import { Card } from '../parts/Screen.tsx';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { useRoute } from '../state/route.ts';
import { saveStoreSettings } from './eviction.ts';
import type { SettingField, SettingGroup } from './setting-fields.ts';

/** A setting's value as the text for its form field. */
function shownOf(settings: SettingsView, { path, scale = 1 }: SettingField): string {
  const value = path
    .split('.')
    .reduce<unknown>((holder, key) => Reflect.get(Object(holder) as object, key), settings);
  if (Array.isArray(value)) return value.join('\n');
  if (typeof value === 'number') return String(Number((value / scale).toPrecision(10)));
  return typeof value === 'string' ? value : value ? 'on' : '';
}

function valueOf({ type, scale = 1 }: SettingField, typed: string): unknown {
  if (type === 'flag') return typed === 'on';
  if (type === 'lines') return linesOf(typed);
  if (type !== 'number') return typed.trim() || null;
  return scale > 1
    ? Math.round(Number(typed) * scale)
    : Number((Number(typed) * scale).toPrecision(12));
}

export function SettingsForm({
  group: { title, action, folded, fields },
  settings,
}: {
  group: SettingGroup;
  settings: SettingsView;
}) {
  const isLinked = useRoute((route) => route.query.group === title);
  const variableOf = ({ path }: SettingField) =>
    settings.overrides.find(({ setting }) => setting === path)?.variable;

  /** Sends only the changed fields, so that config.json and its history record nothing else. */
  async function save(values: Values): Promise<void> {
    const change: Record<string, unknown> = {};
    for (const field of fields) {
      if (variableOf(field) || values(field.path) === shownOf(settings, field)) continue;
      const [name = '', key] = field.path.split('.');
      const value = valueOf(field, values(field.path));
      change[name] = key ? { ...(change[name] as object | undefined), [key]: value } : value;
    }
    if (!change.store) await send('PUT', '/settings', change);
    else if (!(await saveStoreSettings(change))) return;
    attempt(async () => 'Settings saved');
  }

  function hintOf(field: SettingField): string | undefined {
    const variable = variableOf(field);
    if (variable) return `Overridden by ${variable} in Larder’s environment.`;
    const flagged = field.path === 'port' && settings.portOverride !== undefined;
    return flagged
      ? `Not in force: Larder was started with --port ${settings.portOverride}.`
      : field.hint;
  }

  const form = (
    <Form
      key={fields.map((field) => shownOf(settings, field)).join()}
      action={action}
      onSubmit={save}
    >
      <div className="columns settings">
        {fields.map((field) => (
          <Input
            key={field.path}
            field={field}
            shown={shownOf(settings, field)}
            hint={hintOf(field)}
            disabled={variableOf(field) !== undefined}
          />
        ))}
      </div>
    </Form>
  );
  if (!folded) return <Card title={title}>{form}</Card>;
  return (
    <details className="card folded" aria-label={title} open={isLinked}>
      <summary>
        <span className="strong">{title}</span> <small>{folded}</small>
      </summary>
      {form}
    </details>
  );
}

function Input({
  field: { path, label, type, scale, choices = {} },
  shown,
  ...rest
}: {
  field: SettingField;
  shown: string;
  hint: string | undefined;
  disabled: boolean;
}) {
  const common = { ...rest, name: path, label };
  if (type === 'flag') return <CheckField {...common} defaultChecked={shown === 'on'} />;
  if (type === 'lines') return <LinesField {...common} defaultValue={shown} />;
  if (type === 'text') return <Field {...common} defaultValue={shown} />;
  if (type === 'number')
    return (
      <Field
        {...common}
        type="number"
        required
        min={0}
        step="any"
        data-scale={scale}
        defaultValue={shown}
      />
    );
  return (
    <SelectField {...common} defaultValue={shown}>
      {Object.entries(choices).map(([value, words]) => (
        <option key={value} value={value}>
          {words}
        </option>
      ))}
    </SelectField>
  );
}
