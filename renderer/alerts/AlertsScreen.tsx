import { Loaded } from '../parts/Loaded.tsx';
import { Screen } from '../parts/Screen.tsx';
import { useLive } from '../state/api.ts';
import { useAdvance } from '../state/now.ts';
import { AlertList } from './AlertList.tsx';
import { AlertRules } from './AlertRules.tsx';
import { HealthCard } from './Health.tsx';

export function AlertsScreen() {
  const live = useLive('/alerts');
  useAdvance();
  return (
    <Screen>
      <Loaded live={live}>
        {(view) => (
          <div className="stack">
            <AlertList title="Active alerts" none="None." alerts={view.active} />
            <HealthCard />
            <AlertRules view={view} />
            <AlertList
              title="Earlier alerts"
              none="None yet."
              alerts={view.history.filter(({ resolvedAt }) => resolvedAt !== undefined)}
            />
          </div>
        )}
      </Loaded>
    </Screen>
  );
}
