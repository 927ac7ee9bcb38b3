import { isDeepStrictEqual } from 'node:util';
import { Hono } from 'hono';
import { z } from 'zod';
import { ruleSchema } from '../config/rule.ts';
import type { Settings } from '../config/settings.ts';
import { Refusal } from '../runtime/errors.ts';
import { bodyOf } from './input.ts';

interface RuleDependencies {
  settings: Settings;
}

/** `was` is the list of rules that the edit started from. The edit is refused if the rules have changed since. */
const editSchema = z.strictObject({
  rules: z.array(ruleSchema),
  was: z.array(z.unknown()).optional(),
});

export function ruleRoutes({ settings }: RuleDependencies) {
  return new Hono()
    .get('/', (context) => context.json({ rules: settings.config.rules }))
    .put('/', async (context) => {
      const { rules, was } = await bodyOf(context, editSchema);
      settings.editRules((now) => {
        if (was && !isDeepStrictEqual(was, now)) {
          throw new Refusal(
            'conflict',
            'The rules were changed elsewhere meanwhile, so nothing was saved',
          );
        }
        return rules;
      });
      return context.json({ rules: settings.config.rules });
    });
}
