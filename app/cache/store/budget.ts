import type { Overrides } from '../../config/overrides.ts';
import type { Config } from '../../config/schema.ts';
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
export function budgetOf(saved: Config['store'], overrides: Overrides, atStart?: Size): Budget {
  const fromVariables: Budget['fromVariables'] = {};
  const budget = { ...saved, fromVariables };
  const isFileInDoubt = overrides.variableOf('configPath') === 'CONFIG_PATH';
  for (const [limit, held = 0] of [
    ['maxEntries', atStart?.entries],
    ['maxBytes', atStart?.bytes],
  ] as const) {
    const override = overrides.list.find(({ setting }) => setting === `store.${limit}`);
    const most = Number(override?.value ?? saved[limit]);
    if (isFileInDoubt && held > most) {
      fromVariables[limit] = { most, variable: override?.variable ?? 'CONFIG_PATH' };
      budget[limit] = Number.MAX_SAFE_INTEGER;
    } else if (override && most < saved[limit]) {
      fromVariables[limit] = { most, variable: override.variable };
    } else {
      budget[limit] = most;
    }
  }
  return budget;
}

export function exceeds({ entries, bytes }: Size, { maxEntries, maxBytes }: Limits): boolean {
  return entries > maxEntries || bytes > maxBytes;
}
