import { z } from 'zod';
import { Refusal } from '../runtime/errors.ts';
import { canonicalJson, isObject, type JsonObject } from '../text/json.ts';

/** The value that an edit started from, as the API gave it. */
export const wasSchema = z.custom<JsonObject>(isObject, 'must be an object').optional();

/** Refuses an edit that would overwrite a change made since `was` was read. Without `was`, the edit always goes ahead. */
export function refuseStaleEdit(was: JsonObject | undefined, now: unknown, subject: string): void {
  if (was && canonicalJson(was) !== canonicalJson(now))
    throw new Refusal(
      'conflict',
      `${subject} was changed elsewhere meanwhile, so nothing was saved. Open it again to see the change`,
    );
}
