import { setFlagsFromString } from 'node:v8';

/**
 * V8 optimises a function only after thousands of calls, which an agent takes days to make. Call
 * this once start-up is over, so that code which runs once is not compiled.
 */
export function optimiseEarly(): void {
  setFlagsFromString('--always-sparkplug');
  setFlagsFromString('--invocation-count-for-maglev=20');
  setFlagsFromString('--invocation-count-for-turbofan=150');
  // A call runs through many small functions once each, on a cold processor cache, so inlining pays.
  setFlagsFromString('--max-inlined-bytecode-size=1200');
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=4000');
  setFlagsFromString('--min-inlining-frequency=0.05');
}
