import type { RuleFields } from '../../app/api/contract.ts';
import { Field, FieldGroup, LinesField, SelectField } from '../parts/Form.tsx';
import { ShortenFields } from '../shortening/ShortenFields.tsx';
import { FIELD_GROUPS, MAIN_FIELDS, textOf, type RuleField } from './rule-fields.ts';

interface Props {
  rule: RuleFields;
  /** The values that apply to the fields that this rule does not set. */
  inherited?: RuleFields;
}

/** An input for every field that a rule can set. */
export function RuleInputs(props: Props) {
  const input = (field: RuleField) => <RuleInput key={field.name} field={field} {...props} />;
  return (
    <>
      <div className="columns">{MAIN_FIELDS.map(input)}</div>
      <FieldGroup title="Shortening" open={props.rule.shorten !== undefined}>
        <ShortenFields value={props.rule.shorten} />
      </FieldGroup>
      {Object.entries(FIELD_GROUPS).map(([title, fields]) => (
        <FieldGroup
          key={title}
          title={title}
          open={fields.some((field) => textOf(props.rule, field))}
        >
          {fields.map(input)}
        </FieldGroup>
      ))}
    </>
  );
}

export function RuleInput({ field, rule, inherited = {} }: Props & { field: RuleField }) {
  const { name, label, hint, type, example } = field;
  const common = { name, label, hint, defaultValue: textOf(rule, field) };
  const elsewhere = !common.defaultValue && textOf(inherited, field).replaceAll('\n', ', ');
  const unset = elsewhere ? `Not set here: ${elsewhere}` : 'Not set';
  const placeholder = elsewhere || !example ? unset : `Such as ${example}`;
  if (type === 'lines' || type === 'json')
    return <LinesField {...common} placeholder={placeholder} />;
  if (type === 'text') return <Field {...common} placeholder={placeholder} />;
  if (type === 'number')
    return <Field {...common} type="number" min={0} step="any" placeholder={placeholder} />;
  return (
    <SelectField {...common}>
      <option value="">{unset}</option>
      {Object.entries(field.choices ?? { true: 'Yes', false: 'No' }).map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </SelectField>
  );
}
