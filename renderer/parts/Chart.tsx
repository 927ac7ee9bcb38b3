import { lazy, Suspense, type ComponentType } from 'react';
import { Empty } from './Loaded.tsx';
import type { PlotProps } from './Plot.tsx';

const Unavailable: ComponentType<PlotProps> = () => {
  return (
    <Empty title="The chart could not be loaded">Reload the page once Larder is running.</Empty>
  );
};

// A failed import would otherwise blank the whole page.
const Plot = lazy<ComponentType<PlotProps>>(() =>
  import('./Plot.tsx').catch(() => ({ default: Unavailable })),
);

/** The chart library is loaded when the first chart is shown. */
export function Chart(props: PlotProps) {
  return (
    <Suspense>
      <Plot {...props} />
    </Suspense>
  );
}
