import { setFlagsFromString } from 'node:v8';

/**
 * V8 optimises a function only after thousands of calls, which an agent takes days to make. Call
 * this once start-up is over, so that code which runs once is not compiled.
 */
export function optimiseEarly(): void {
  setFlagsFromString('--always-sparkplug');
  setFlagsFromString('--invocation-count-for-maglev=20');
  setFlagsFromString('--invocation-count-for-turbofan=150');
}
