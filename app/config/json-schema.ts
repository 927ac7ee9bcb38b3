import { z } from 'zod';
import { configSchema } from './schema.ts';
import { mcpCacheSchema } from './mcp-cache-keys.ts';

/**
 * The JSON Schema of config.json, for editors. It omits the few checks that JSON Schema cannot express, such as whether
 * a regular expression is valid.
 */
export function configJsonSchema() {
  return z.toJSONSchema(
    configSchema
      .extend({ $schema: z.string().optional(), ...mcpCacheSchema.shape })
      .meta({ title: "Larder's config.json", description: 'Durations are seconds.' }),
    { io: 'input', target: 'draft-7' },
  );
}
