import type { SettingsView, Stats } from '../../app/api/contract.ts';
import { Facts } from '../parts/Drawer.tsx';
import { Field, Form, type Values } from '../parts/Form.tsx';
import { dateAndTime } from '../parts/format.ts';
import { Loaded } from '../parts/Loaded.tsx';
import { Card, Screen } from '../parts/Screen.tsx';
import { send, useLive } from '../state/api.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { useSession } from '../state/session.ts';
import { Automation } from './Automation.tsx';

const MB = 1024 * 1024;

export function SettingsScreen() {
  const live = useLive<SettingsView>('/settings');
  const status = useSession((session) => session.status);
  return (
    <Screen title="Settings">
      <Loaded live={live}>
        {(settings) => {
          const { preheat, staleCheck, autoTune, ...cacheAndPort } = settings;
          return (
            <div className="stack narrow-page">
              <Card title="Cache and endpoint">
                <SettingsForm key={JSON.stringify(cacheAndPort)} settings={settings} />
              </Card>
              <Card title="Automation">
                <Automation
                  key={JSON.stringify([preheat, staleCheck, autoTune])}
                  settings={settings}
                />
              </Card>
              <StatisticsCard />
              <Card title="About">
                <Facts
                  facts={{
                    Version: status?.version,
                    Endpoint: <code>{settings.url}/mcp</code>,
                    'Settings file': <code>{settings.configPath}</code>,
                  }}
                />
                <small>You can edit that file by hand. Changes apply as soon as it is saved.</small>
              </Card>
            </div>
          );
        }}
      </Loaded>
    </Screen>
  );
}

async function resetStatistics(): Promise<string | undefined> {
  const body = 'Hits, misses, times and reasons start again from zero. The entries stay.';
  if (!(await confirm({ title: 'Reset the statistics?', body, action: 'Reset' }))) return undefined;
  await send('DELETE', '/stats');
  return 'Statistics reset';
}

function StatisticsCard() {
  const since = useLive<Stats>('/stats').data?.since;
  return (
    <Card
      title="Statistics"
      tools={<button onClick={() => attempt(resetStatistics)}>Reset statistics</button>}
    >
      {since !== undefined && (
        <p className="muted">Counted since {dateAndTime(since)}, across restarts.</p>
      )}
    </Card>
  );
}

async function save(values: Values): Promise<void> {
  await send('PUT', '/settings', {
    port: Number(values('port')),
    defaultTtl: Number(values('defaultTtl')),
    maxEntries: Number(values('maxEntries')),
    maxBytes: Math.round(Number(values('maxMb')) * MB),
  });
  attempt(async () => 'Settings saved');
}

function SettingsForm({ settings }: { settings: SettingsView }) {
  const portHint =
    settings.portOverride === undefined
      ? 'Applies at once. Your clients then need the new address.'
      : `Not in force: Larder was started with --port ${settings.portOverride}.`;
  const number = { type: 'number', required: true, min: 0 };
  return (
    <Form action="Save settings" onSubmit={save}>
      <div className="columns">
        <Field
          {...number}
          label="Default TTL in seconds"
          name="defaultTtl"
          step="any"
          defaultValue={settings.defaultTtl}
          hint="How long a read is kept when it has no TTL of its own."
        />
        <Field
          {...number}
          label="Port"
          name="port"
          max={65_535}
          defaultValue={settings.port}
          hint={portHint}
        />
        <Field
          {...number}
          label="Most entries"
          name="maxEntries"
          min={1}
          defaultValue={settings.maxEntries}
          hint="At a limit, entries that were never hit make way first."
        />
        <Field
          {...number}
          label="Most size in MB"
          name="maxMb"
          step="any"
          defaultValue={settings.maxBytes / MB}
          hint="Answers and arguments, before compression."
        />
      </div>
    </Form>
  );
}
