import { useState } from 'react';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card, Screen } from '../parts/Screen.tsx';
import { useLive } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { StaleRates, Tuning } from './Measurements.tsx';
import { ServerAdvice } from './ServerAdvice.tsx';

export function AdviceScreen() {
  const [leftOut, setLeftOut] = useState<ReadonlySet<string>>(new Set());
  const live = useLive(withQuery('/advice', { without: [...leftOut] }));
  return (
    <Screen>
      <Loaded live={live}>
        {({ servers, tuning }) => {
          const shown = servers
            .map((advice) => ({
              advice,
              skipped: [...leftOut].flatMap((key) =>
                key.startsWith(`${advice.server}/`) ? key.slice(advice.server.length + 1) : [],
              ),
            }))
            .filter(
              ({ advice, skipped }) =>
                advice.reads.length + advice.withheld.length + skipped.length > 0,
            );
          return (
            <div className="stack">
              {shown.map(({ advice, skipped }) => (
                <ServerAdvice
                  key={advice.server}
                  advice={advice}
                  skipped={skipped}
                  outdated={live.outdated}
                  onToggle={(tool) =>
                    setLeftOut(leftOut.symmetricDifference(new Set([`${advice.server}/${tool}`])))
                  }
                />
              ))}
              {shown.length === 0 && (
                <Card title="What could be cached">
                  <Empty title="No advice yet">
                    As your clients work, Larder watches the tools that it does not cache, and shows
                    here what caching them would have saved.
                  </Empty>
                </Card>
              )}
              <StaleRates />
              <Tuning changes={tuning} />
            </div>
          );
        }}
      </Loaded>
    </Screen>
  );
}
