import { lazy, Suspense } from 'react';
import type { PlotProps } from './Plot.tsx';

const Plot = lazy(() => import('./Plot.tsx'));

/** The chart library is loaded when the first chart is shown. */
export function Chart(props: PlotProps) {
  return (
    <Suspense>
      <Plot {...props} />
    </Suspense>
  );
}
