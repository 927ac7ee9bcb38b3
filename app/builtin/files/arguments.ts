import { z } from 'zod';
import { count, flag, text } from '../../config/values.ts';
import { encodingNamed } from '../../text/code-pages.ts';

export const path = text;
export const anyText = z.string('must be text');
export const option = flag.optional();
export const encoding = text
  .transform(encodingNamed)
  .pipe(z.string('must name an encoding, such as utf-8, gbk, shift_jis or windows-1251'))
  .optional();
export const lineNumber = count.optional();
export const contextLines = z
  .int('must be a whole number')
  .min(0, 'must be 0 or more')
  .max(100, 'must be at most 100');
