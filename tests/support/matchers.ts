import { expect } from 'vitest';

/** A report that is an error which names this cause. */
export const failing = (cause) => ({ error: expect.stringContaining(cause) });
