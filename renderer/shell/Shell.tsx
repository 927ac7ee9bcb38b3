import {
  Activity,
  Archive,
  Gauge,
  Plug,
  Server,
  Settings,
  Shield,
  SlidersHorizontal,
  type LucideIcon,
} from 'lucide-react';
import type { ComponentType } from 'react';
import { ActivityScreen } from '../activity/ActivityScreen.tsx';
import { SessionsScreen } from '../activity/SessionsScreen.tsx';
import { AdviceScreen } from '../advice/AdviceScreen.tsx';
import { AlertsScreen } from '../alerts/AlertsScreen.tsx';
import { ClientsScreen } from '../clients/ClientsScreen.tsx';
import { EntriesScreen } from '../entries/EntriesScreen.tsx';
import { FilesScreen } from '../files/FilesScreen.tsx';
import { OperationsScreen } from '../operations/OperationsScreen.tsx';
import { OverviewScreen } from '../overview/OverviewScreen.tsx';
import { PrefetchScreen } from '../prefetch/PrefetchScreen.tsx';
import { SecurityScreen } from '../security/SecurityScreen.tsx';
import { ServersScreen } from '../servers/ServersScreen.tsx';
import { SettingsScreen } from '../settings/SettingsScreen.tsx';
import { linkTo } from '../state/route.ts';
import { SCREENS, usePlace, type ScreenName, type TabPath } from '../state/screens.ts';
import { useSession } from '../state/session.ts';
import { Banners } from './Banners.tsx';
import { CachingSwitch } from './CachingSwitch.tsx';
import { Feedback } from './Feedback.tsx';
import { SignIn } from './SignIn.tsx';
import logo from '../logo.svg';

const ICONS: Record<ScreenName, LucideIcon> = {
  Overview: Gauge,
  Activity,
  Operations: SlidersHorizontal,
  Entries: Archive,
  Servers: Server,
  Clients: Plug,
  Security: Shield,
  Settings,
};

const BODIES: Record<TabPath, ComponentType> = {
  '': OverviewScreen,
  alerts: AlertsScreen,
  activity: ActivityScreen,
  sessions: SessionsScreen,
  operations: OperationsScreen,
  advice: AdviceScreen,
  prefetch: PrefetchScreen,
  entries: EntriesScreen,
  files: FilesScreen,
  servers: ServersScreen,
  clients: ClientsScreen,
  security: SecurityScreen,
  settings: SettingsScreen,
};

export function Shell() {
  const connection = useSession((session) => session.connection);
  const place = usePlace();
  if (connection === 'signed-out' || connection === 'refused')
    return <SignIn refused={connection === 'refused'} />;
  const Body = BODIES[place.tab.path];
  return (
    <div className="shell">
      <nav aria-label="Screens">
        <div className="brand">
          <img src={logo} alt="" /> Larder
        </div>
        {SCREENS.map(({ title, question, tabs }) => {
          const Icon = ICONS[title];
          return (
            <a
              key={title}
              href={linkTo(tabs[0].path)}
              title={question}
              aria-current={title === place.title ? 'page' : undefined}
            >
              <Icon /> {title} <Waiting screen={title} />
            </a>
          );
        })}
        <CachingSwitch />
      </nav>
      <main>
        <Banners />
        <Body />
      </main>
      <Feedback />
    </div>
  );
}

/** How many things on a screen need the user. */
function Waiting({ screen }: { screen: ScreenName }) {
  const count = useSession(({ status }) => {
    if (screen === 'Overview') return status?.alerts;
    if (screen === 'Security') return status?.flags;
    return screen === 'Servers' ? status?.reviews.length : 0;
  });
  if (!count) return null;
  return <span className={screen === 'Servers' ? 'badge miss' : 'badge failed'}>{count}</span>;
}
