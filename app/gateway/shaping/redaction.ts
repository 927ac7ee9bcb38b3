import type { Config } from '../../config/schema.ts';
import { redacted } from '../../secrets/redact.ts';
import type { Sensitive } from '../../secrets/sensitive.ts';
import type { Outcome } from '../call.ts';
import type { Transform } from './transform.ts';

/** Masks secrets in a server's results and errors, under a rule's `redact` or `security.redact`. */
export function redaction(sensitive: Sensitive, config: () => Config): Transform {
  const masked = <Value>(value: Value) => redacted(sensitive, value) as Promise<Value>;

  async function apply(outcome: Outcome): Promise<Outcome> {
    const { reply } = outcome;
    if ('error' in reply)
      return { ...outcome, reply: { ...reply, error: await masked(reply.error) } };
    // Leave `input_required` results alone: their `requestState` must go back to the server unchanged.
    if ('failure' in reply || reply.result.resultType === 'input_required') return outcome;
    return { ...outcome, shaped: await masked(outcome.shaped ?? reply.result) };
  }

  return {
    prepare: ({ fields, backend }) =>
      (fields.redact ?? config().security.redact) && !backend.builtIn ? { apply } : undefined,
  };
}
