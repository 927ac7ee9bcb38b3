import type { Config } from '../../config/schema.ts';
import type { Settings } from '../../config/settings.ts';
import type { Limits } from '../entries/eviction.ts';
import type { Size } from '../entries/generations.ts';

/** How much the store may hold. At `maxEntries` or `maxBytes` it evicts or refuses, as `whenFull` says. */
export type Budget = Pick<Config['store'], 'maxEntries' | 'maxBytes' | 'whenFull'> & {
  sensitivePatterns?: string[];
  /** Lower limits that environment variables set. The store refuses to grow past them, and never evicts for them. */
  fromVariables?: Partial<Record<keyof Limits, { most: number; variable: string }>>;
};

/**
 * A variable may be meant for another program, or mistyped. It may raise the point of eviction, but never lower it. The
 * limits in a file that a plain CONFIG_PATH names count as a variable's if the store was already over them at the start.
 */
export function budgetOf(
  { config: { store }, saved, overrides }: Settings,
  atStart?: Size,
): Budget {
  const fromVariables: Budget['fromVariables'] = {};
  const budget = { ...store, fromVariables };
  const isFileInDoubt = overrides.variableOf('configPath') === 'CONFIG_PATH';
  for (const [limit, held = 0] of [
    ['maxEntries', atStart?.entries],
    ['maxBytes', atStart?.bytes],
  ] as const) {
    const variable = overrides.variableOf(`store.${limit}`);
    if (isFileInDoubt && held > store[limit]) {
      fromVariables[limit] = { most: store[limit], variable: variable ?? 'CONFIG_PATH' };
      budget[limit] = Number.MAX_SAFE_INTEGER;
    } else if (variable !== undefined && store[limit] < saved.store[limit]) {
      fromVariables[limit] = { most: store[limit], variable };
      budget[limit] = saved.store[limit];
    }
  }
  return budget;
}
