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

/** Has the screen look again now and then, for what moves on even while no call comes. */
export function useAdvance(): void {
  useEffect(() => {
    const timer = setInterval(noteChange, 10_000);
    return () => clearInterval(timer);
  }, []);
}
