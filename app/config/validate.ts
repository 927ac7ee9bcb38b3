import type { z } from 'zod';
import { Refusal, type Fault } from '../runtime/errors.ts';

type Path = (string | number)[];

const MOST_FAULTS = 5;

/**
 * Checks a value against a schema, or refuses it with the key and the cause of each fault.
 * `locate` adds where a key stands in a file.
 */
export function validate<Value>(
  schema: z.ZodType<Value>,
  value: unknown,
  subject: string,
  locate: (path: Path) => string = () => '',
): Value {
  const outcome = schema.safeParse(value);
  if (outcome.success) return outcome.data;
  const explained = outcome.error.issues.flatMap(explain);
  const nameOf = (path: Path) => (path.length > 0 ? formatPath(path) : subject);
  const lines = explained.map(({ path, cause }) => `${locate(path)}${nameOf(path)} ${cause}`);
  throw new Refusal(
    'invalid',
    [...new Set(lines)].slice(0, MOST_FAULTS).join('; '),
    explained.slice(0, MOST_FAULTS).map((fault) => ({ ...fault, path: nameOf(fault.path) })),
  );
}

function explain(issue: z.core.$ZodIssue): (Omit<Fault, 'path'> & { path: Path })[] {
  const path = issue.path.filter((step) => typeof step !== 'symbol');
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) => ({ path: [...path, key], cause: 'is not a known key' }));
  }
  if (issue.code === 'invalid_key') {
    return issue.issues.map(({ message }) => ({ path, cause: `has a name that ${message}` }));
  }
  // Our schemas' messages are written to follow a key's name ("must be…"). Zod's defaults are whole sentences.
  const cause = /^[A-Z]/.test(issue.message) ? `is wrong (${issue.message})` : issue.message;
  if (issue.code === 'too_small') return [{ path, cause, least: Number(issue.minimum) }];
  if (issue.code === 'too_big') return [{ path, cause, most: Number(issue.maximum) }];
  return [{ path, cause }];
}

function formatPath(path: Path): string {
  return path
    .map((step, index) => {
      if (typeof step === 'number' || !/^[\w-]+$/.test(step)) return `[${JSON.stringify(step)}]`;
      return index === 0 ? step : `.${step}`;
    })
    .join('');
}
