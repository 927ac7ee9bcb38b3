import { z } from 'zod';
import { lifetime } from '../../config/values.ts';
import { anyValue } from '../tool.ts';

const MAX_KEY_CHARACTERS = 1024;
const MAX_ITEMS = 10_000;

/** Counts code points, so a character outside the Basic Multilingual Plane is one, although its `length` is two. */
function isShort(text: string): boolean {
  return text.length <= 2 * MAX_KEY_CHARACTERS && Array.from(text).length <= MAX_KEY_CHARACTERS;
}

export const key = z.string('must be text').refine(isShort, 'must be at most 1,024 characters');
export const ttl = lifetime.optional().describe('Seconds');
export const version = z
  .preprocess((given) => (typeof given === 'number' ? String(given) : given), key)
  .optional();
export const validates = z.boolean('must be true or false').optional();

export function many<Item extends z.ZodType>(item: Item) {
  return z.array(item, 'must be a list').max(MAX_ITEMS, 'must hold at most 10,000');
}

export const ITEM = {
  key,
  value: anyValue,
  ttl,
  version,
  dependencies: many(z.string('must be a path')).optional().describe('Paths'),
  sourceFile: z.string('must be a path').optional(),
};

export const itemSchema = z.strictObject(ITEM, 'must be an object with key and value');
export type Item = z.output<typeof itemSchema>;
