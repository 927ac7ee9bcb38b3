// The work on results that needs the tokenizer. Import only types from here outside the worker thread.
import { lookUp, type Question } from '../../shorten/look-up.ts';
import { tokensOf } from '../../shorten/measure.ts';
import { shorten, type Terms } from '../../shorten/shorten.ts';
import { tokensIn } from '../../telemetry/tokens/token-count.ts';
import { parseObject } from '../../text/json.ts';
import { shape } from './shape.ts';

/** A result as JSON text or its bytes. Parsed results cannot be sent between threads with all their digits. */
type Json = string | Uint8Array;

const parsed = (json: Json) =>
  parseObject(
    typeof json === 'string'
      ? json
      : Buffer.from(json.buffer, json.byteOffset, json.length).toString(),
  );

export const JOBS = {
  shape,

  /** Gives the short result without its `_meta`, which can differ between results that are otherwise equal. */
  shorten({ json, terms }: { json: Json; terms: Terms }) {
    const { _meta, ...result } = parsed(json);
    const short = shorten(result, terms, tokensIn);
    return short && { ...short, result: JSON.stringify(short.result) };
  },

  lookUp: ({ json, ...question }: Question & { json: Json }) =>
    lookUp(parsed(json), question, tokensIn),

  /** `short` is the form that was sent in place of `json`. With `terms` instead, finds what that form would have been. */
  measure({ json, short, terms }: { json: Json; short?: Json; terms?: Terms }) {
    const result = parsed(json);
    const form = short ? parsed(short) : terms && shorten(result, terms, tokensIn)?.result;
    const whole = tokensOf(result, tokensIn, short !== undefined);
    return { whole, short: form ? tokensOf(form, tokensIn) : whole };
  },
};

export type Jobs = typeof JOBS;
export interface Job {
  name: keyof Jobs;
  input: unknown;
}
export type Answer = { output: unknown } | { refusal: string };
