import { NextStep } from '../activity/NextStep.tsx';
import { Bar } from '../parts/Cells.tsx';
import { Empty, Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { plural } from '../parts/format.ts';
import { useLive } from '../state/api.ts';
import { linkTo } from '../state/route.ts';

export function Reasons() {
  const live = useLive('/reasons');
  return (
    <Card title="Why calls were not hits" tools={<small>Of all calls counted</small>}>
      <Loaded live={live}>
        {({ reasons }) => {
          const most = reasons[0]?.calls;
          if (!most)
            return (
              <Empty title="Nothing to explain yet">
                Each call that is not a hit gets a reason.
              </Empty>
            );
          return (
            <ol className="ranking">
              {reasons.map(({ code, label, next, calls, worst }) => {
                const offenders = worst
                  .map(({ tool, calls: own }) => `${tool} (${own})`)
                  .join(', ');
                return (
                  <li key={code}>
                    <a href={linkTo('activity', { reason: code })}>
                      <span className="strong">{label}</span>
                      <span>{plural(calls, 'call')}</span>
                      <small className="clip" title={offenders}>
                        {offenders}
                      </small>
                      <Bar share={calls / most} />
                    </a>
                    {next.place && worst[0] && <NextStep step={next} {...worst[0]} />}
                  </li>
                );
              })}
            </ol>
          );
        }}
      </Loaded>
    </Card>
  );
}
