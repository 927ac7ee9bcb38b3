import { useEffect, useState } from 'react';
import { noteChange } from './session.ts';

/** The time, renewed every `everyMs`, for ages and countdowns. */
export function useNow(everyMs = 1000): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), everyMs);
    return () => clearInterval(timer);
  }, [everyMs]);
  return now;
}

/** Reloads live data periodically, for figures that change with time even when there are no calls. */
export function useAdvance(): void {
  useEffect(() => {
    const timer = setInterval(noteChange, 10_000);
    return () => clearInterval(timer);
  }, []);
}
