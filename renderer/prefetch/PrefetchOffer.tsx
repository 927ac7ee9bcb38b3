import type { PrefetchView } from '../../app/api/contract.ts';
import { Offer } from '../parts/Offer.tsx';
import { count, duration, plural } from '../parts/format.ts';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';

export const ABOUT_PREFETCHING =
  'While the model thinks, Larder fetches the reads that it is likely to ask for next. That at most doubles the reads that a server gets.';

export async function setPrefetching(enabled: boolean): Promise<string> {
  await send('PUT', '/settings', { prefetch: { enabled } });
  return `Prefetching is ${enabled ? 'on' : 'off'}`;
}

/** Offers to turn prefetching on, with what it would have saved. Hidden until it would have answered at least one read. */
export function PrefetchOffer({ view }: { view: PrefetchView }) {
  const { reads, fetched, used, savedMs } = view.trial;
  if (view.enabled || used === 0) return null;
  return (
    <Offer
      label="Prefetching is off"
      text={`Prefetching would have answered ${count(used)} of ${plural(reads, 'read')} at once, saving ${duration(savedMs)}, for ${plural(Math.max(0, fetched - used), 'more call')}.`}
      about={ABOUT_PREFETCHING}
    >
      <button className="small" onClick={() => attempt(() => setPrefetching(true))}>
        Turn on prefetching
      </button>
    </Offer>
  );
}
