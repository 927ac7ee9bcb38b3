import type { Stats } from '../../app/api/contract.ts';
import { Offer } from '../parts/Offer.tsx';
import { compact, percent } from '../parts/format.ts';
import { send, useLive } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { ABOUT_SHORTENING } from './words.ts';

export async function turnOnShortening(): Promise<string> {
  await send('PUT', '/settings', { shorten: { enabled: true } });
  return 'Shortening is on';
}

/** Offers to turn shortening on, with what it would have saved. Hidden until it would have saved something. */
export function ShortenOffer({ stats: { tokensSavable, resultTokens } }: { stats: Stats }) {
  const isOn = useLive('/settings').data?.shorten.enabled ?? true;
  if (isOn || tokensSavable === 0) return null;
  return (
    <Offer
      label="Shortening is off"
      text={`Shortening would have saved ${compact(tokensSavable)} tokens, ${percent(tokensSavable / resultTokens)} of what results cost.`}
      about={ABOUT_SHORTENING}
    >
      <button className="small primary" onClick={() => attempt(turnOnShortening)}>
        Turn on shortening
      </button>
    </Offer>
  );
}
