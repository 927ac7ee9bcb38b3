import type { SettingsView } from '../../app/api/contract.ts';
import { Facts } from '../parts/Drawer.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Card, Screen } from '../parts/Screen.tsx';
import { dateAndTime } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { useSession } from '../state/session.ts';
import { Changes } from './Changes.tsx';
import { Profiles } from './Profiles.tsx';
import { SettingsForm } from './SettingsForm.tsx';
import { GROUPS } from './setting-fields.ts';

export function SettingsScreen() {
  const live = useLive('/settings');
  const status = useSession((session) => session.status);
  return (
    <Screen>
      <Loaded live={live}>
        {(settings) => {
          const named = settings.overrides.find(({ setting }) => setting === 'configPath');
          return (
            <div className="stack narrow-page">
              <Overrides overrides={settings.overrides} />
              {GROUPS.map((group) => (
                <SettingsForm key={group.title} group={group} settings={settings} />
              ))}
              <Profiles settings={settings} />
              <Changes />
              <StatisticsCard />
              <Card title="About">
                <Facts
                  facts={{
                    Version: status?.version,
                    Endpoint: <code>{settings.url}/mcp</code>,
                    'Encryption key': <KeyPlace {...settings.key} />,
                    'Settings file': (
                      <>
                        <code>{settings.configPath}</code>
                        {named && <small> Overridden by {named.variable}.</small>}
                      </>
                    ),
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

function Overrides({ overrides }: Pick<SettingsView, 'overrides'>) {
  if (overrides.length === 0) return null;
  return (
    <Card title="Set by environment variables">
      <p className="muted">These win over the settings below until Larder starts without them.</p>
      <ul>
        {overrides.map(({ variable, setting, value }) => (
          <li key={setting}>
            <code>{variable}</code> sets {setting} to{' '}
            <code>{value === undefined ? 'no limit' : JSON.stringify(value)}</code>
          </li>
        ))}
      </ul>
    </Card>
  );
}

function KeyPlace({ source, path }: SettingsView['key']) {
  if (source === 'keychain') return 'In the system’s keychain';
  if (source === 'environment') return 'From LARDER_KEY in Larder’s environment';
  return (
    <>
      In a file that only you can read, <code>{path}</code>
    </>
  );
}

async function resetStatistics(): Promise<string | undefined> {
  const body =
    'Hits, misses, times, reasons and the history start again from zero. The entries stay.';
  if (!(await confirm({ title: 'Reset the statistics?', body, action: 'Reset' }))) return undefined;
  await send('DELETE', '/stats');
  return 'Statistics reset';
}

function StatisticsCard() {
  const since = useLive('/stats').data?.since;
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
