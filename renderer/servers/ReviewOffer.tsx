import { useState } from 'react';
import { Offer } from '../parts/Offer.tsx';
import { useSession } from '../state/session.ts';
import { ReviewDialog } from './ReviewDialog.tsx';

/** Shown from when a server has listed tools that seem to be reads, until the person has reviewed them. */
export function ReviewOffer() {
  const [next, ...others] = useSession((session) => session.status?.reviews) ?? [];
  const [open, setOpen] = useState<string>();
  return (
    <>
      {next !== undefined && (
        <Offer
          label="Tools to review"
          text={`Some tools look like reads, but ${others.length > 0 ? `${others.length + 1} servers do` : 'their server does'} not say so.`}
          about="Until you have reviewed them they count as writes, and are not cached."
        >
          <button className="small primary" title={next} onClick={() => setOpen(next)}>
            <span className="clip">Review {next}</span>
          </button>
        </Offer>
      )}
      {open !== undefined && <ReviewDialog server={open} onClose={() => setOpen(undefined)} />}
    </>
  );
}
