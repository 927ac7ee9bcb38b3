import type { SettingsView } from '../../app/api/contract.ts';
import { CheckField, Field, Form, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';

async function save(values: Values): Promise<void> {
  const number = (name: string) => Number(values(name));
  await send('PUT', '/settings', {
    preheat: {
      enabled: values('preheat') === 'on',
      minHits: number('minHits'),
      callsPerMinute: number('callsPerMinute'),
    },
    staleCheck: { enabled: values('staleCheck') === 'on', share: number('percent') / 100 },
    autoTune: {
      enabled: values('autoTune') === 'on',
      minTtl: number('minTtl'),
      maxTtl: number('maxTtl'),
    },
  });
  attempt(async () => 'Settings saved');
}

/** What Larder may do without a client asking. All of it is off until it is ticked. */
export function Automation({
  settings: { preheat, staleCheck, autoTune },
}: {
  settings: SettingsView;
}) {
  const number = { type: 'number', required: true, min: 0, step: 'any' };
  return (
    <Form action="Save automation" onSubmit={save}>
      <CheckField
        name="preheat"
        label="Preheat hot entries"
        defaultChecked={preheat.enabled}
        hint="Fetches an entry again shortly before it expires."
      />
      <div className="columns">
        <Field
          {...number}
          name="minHits"
          label="Hits that make an entry hot"
          defaultValue={preheat.minHits}
        />
        <Field
          {...number}
          name="callsPerMinute"
          label="Most preheating calls a minute"
          defaultValue={preheat.callsPerMinute}
        />
      </div>
      <CheckField
        name="staleCheck"
        label="Check hits for staleness"
        defaultChecked={staleCheck.enabled}
        hint="Each checked hit costs one call to its server. The Advice screen shows the result."
      />
      <div className="columns">
        <Field
          {...number}
          name="percent"
          label="Hits to check, in percent"
          max={100}
          defaultValue={Number((staleCheck.share * 100).toFixed(4))}
        />
      </div>
      <CheckField
        name="autoTune"
        label="Tune TTLs automatically"
        defaultChecked={autoTune.enabled}
        hint="Saves each change as a rule, and lists it on the Advice screen. A TTL outside these bounds is left alone."
      />
      <div className="columns">
        <Field
          {...number}
          name="minTtl"
          label="Shortest TTL in seconds"
          defaultValue={autoTune.minTtl}
        />
        <Field
          {...number}
          name="maxTtl"
          label="Longest TTL in seconds"
          defaultValue={autoTune.maxTtl}
        />
      </div>
    </Form>
  );
}
