import type { ServerDocument } from '../../app/api/contract.ts';
import { CheckField, Field, FieldGroup, LinesField, SelectField } from '../parts/Form.tsx';
import { ShortenFields } from '../shortening/ShortenFields.tsx';
import { useLive } from '../state/api.ts';
import { textsOf } from './server-fields.ts';

/** The fields of a server that most people never need. */
export function FinerPoints({ config }: { config: ServerDocument }) {
  const texts = textsOf(config);
  const presets = useLive('/presets', true).data?.presets.map(({ name }) => name) ?? [];
  const { concurrency, retries, idleTimeout, perClient, hiddenTools } = texts;
  return (
    <>
      <FieldGroup title="Probe and preset" open={(config.probe ?? config.preset) !== undefined}>
        <div className="columns">
          <Field
            label="Probe tool"
            name="probeTool"
            defaultValue={config.probe?.tool}
            placeholder="None"
            hint="A cheap tool, such as a checksum. When its answer changes, this server’s entries are invalidated."
          />
          <Field
            label="Probe at most every, in seconds"
            name="probeEvery"
            type="number"
            min={0}
            step="any"
            defaultValue={config.probe?.every}
            placeholder="5"
          />
        </div>
        <LinesField
          label="Probe arguments"
          name="probeArguments"
          defaultValue={JSON.stringify(config.probe?.arguments)}
          placeholder="{}"
        />
        <SelectField
          label="Preset"
          name="preset"
          defaultValue={texts.preset}
          hint="Ready-made rules for a well-known server. Your own rules come first."
        >
          <option value="">By the name that the server gives itself</option>
          <option value="false">None</option>
          {[...new Set([...presets, texts.preset])]
            .filter((name) => name && name !== 'false')
            .map((name) => (
              <option key={name}>{name}</option>
            ))}
        </SelectField>
      </FieldGroup>

      <FieldGroup
        title="Limits and hidden tools"
        open={[
          concurrency,
          retries,
          idleTimeout,
          perClient,
          config.startWithSession,
          hiddenTools,
          config.rate,
          texts.prefetch,
        ].some(Boolean)}
      >
        <div className="columns">
          <Field
            label="Most calls at once"
            name="concurrency"
            type="number"
            min={1}
            defaultValue={concurrency}
            placeholder="100"
          />
          <Field
            label="Retries of a read"
            name="retries"
            type="number"
            min={0}
            defaultValue={retries}
            placeholder="2"
          />
          <Field
            label="Stop when idle for, in seconds"
            name="idleTimeout"
            type="number"
            min={0}
            step="any"
            defaultValue={idleTimeout}
            placeholder="Never"
          />
        </div>
        <div className="columns">
          <Field
            label="Quota of calls"
            name="rateCalls"
            type="number"
            min={1}
            defaultValue={config.rate?.calls}
            placeholder="None"
            hint="Hits do not count against it."
          />
          <Field
            label="Period of the quota, in seconds"
            name="ratePer"
            type="number"
            min={0}
            step="any"
            defaultValue={config.rate?.per}
            placeholder="60"
          />
        </div>
        <SelectField label="Prefetching" name="prefetch" defaultValue={texts.prefetch}>
          <option value="">As in Settings</option>
          <option value="true">Always on</option>
          <option value="false">Always off</option>
        </SelectField>
        <SelectField
          label="Instances"
          name="perClient"
          defaultValue={perClient}
          hint="By default, each session has its own if the server came from a connected client or is known to keep state."
        >
          <option value="">Default</option>
          <option value="true">One for each client, with its own entries</option>
          <option value="false">One for all clients</option>
        </SelectField>
        <CheckField
          label="Start it with each session"
          name="startWithSession"
          defaultChecked={config.startWithSession}
          hint="Otherwise it starts at the first call. For a server that listens, such as for a browser extension."
        />
        <LinesField
          label="Hidden tools"
          name="hiddenTools"
          defaultValue={hiddenTools}
          placeholder="delete_*"
          hint="One name or glob on each line. Clients neither see nor can call them."
        />
      </FieldGroup>

      <FieldGroup title="Shortening" open={config.shorten !== undefined}>
        <ShortenFields value={config.shorten} />
      </FieldGroup>

      <FieldGroup
        title="Trust and sharing"
        open={Boolean(config.holdChanges) || Boolean(config.shared)}
      >
        <CheckField
          label="Hold flagged tools until I approve them"
          name="holdChanges"
          defaultChecked={config.holdChanges}
          hint="Those that are new, have changed, or read like instructions to the model."
        />
        <CheckField
          label="Share its entries with the team"
          name="shared"
          defaultChecked={config.shared}
          hint="Through the Redis that is named in Settings."
        />
      </FieldGroup>
    </>
  );
}
