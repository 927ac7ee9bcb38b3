import type { ClientLimits } from '../../app/api/contract.ts';
import { Field, SelectField, type Values } from '../parts/Form.tsx';

/** The `shorten` key of a server, a token or a rule. */
type Shorten = ClientLimits['shorten'];

export function ShortenFields({ value }: { value: Shorten }) {
  const { enabled, maxTokens } =
    typeof value === 'object' ? value : { enabled: value, maxTokens: undefined };
  return (
    <div className="columns">
      <SelectField
        label="Shorten results"
        name="shorten.enabled"
        defaultValue={String(enabled ?? '')}
      >
        <option value="">Not set here</option>
        <option value="true">Yes</option>
        <option value="false">No</option>
      </SelectField>
      <Field
        label="Cap on a result, in tokens"
        name="shorten.maxTokens"
        type="number"
        min={0}
        defaultValue={maxTokens}
        placeholder="Not set here; 0 is none"
      />
    </div>
  );
}

export function shortenIn(values: Values): Shorten {
  const [chosen, cap] = [values('shorten.enabled'), values('shorten.maxTokens')];
  const enabled = chosen ? chosen === 'true' : undefined;
  return cap ? { enabled, maxTokens: Number(cap) } : enabled;
}
