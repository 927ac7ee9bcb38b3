import { isDeepStrictEqual } from 'node:util';
import { Hono } from 'hono';
import { z } from 'zod';
import { ruleSchema } from '../config/rule.ts';
import type { Settings } from '../config/settings.ts';
import type { Operations } from '../gateway/catalog/operations.ts';
import { hiddenFieldsOf } from '../policy/rules.ts';
import { Refusal } from '../runtime/errors.ts';
import { bodyOf } from './input.ts';

interface RuleDependencies {
  settings: Settings;
  operations: Operations;
}

/** `was` is the list of rules that the edit started from. The edit is refused if the rules have changed since. */
const editSchema = z.strictObject({
  rules: z.array(ruleSchema),
  was: z.array(z.unknown()).optional(),
});

export function ruleRoutes({ settings, operations }: RuleDependencies) {
  function view() {
    const { rules } = settings.config;
    const hidden = hiddenFieldsOf(rules);
    return {
      rules,
      hidden: hidden.some((fields) => Object.keys(fields).length > 0) ? hidden : undefined,
    };
  }

  return new Hono()
    .get('/', (context) => context.json(view()))
    .post('/preview', async (context) => {
      const { rules } = await bodyOf(context, editSchema);
      const cachedWrites = operations
        .writesCachedBy(rules)
        .map(({ server, tool }) => ({ server, tool: tool.name }));
      return context.json({ cachedWrites });
    })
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
      return context.json(view());
    });
}
