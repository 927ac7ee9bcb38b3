import type { Config } from '../../config/schema.ts';
import type { Settings } from '../../config/settings.ts';
import type { Limits } from '../entries/eviction.ts';

/** How much the store may hold. At `maxEntries` or `maxBytes` it evicts or refuses, as `whenFull` says. */
export type Budget = Pick<Config['store'], 'maxEntries' | 'maxBytes' | 'whenFull'> & {
  sensitivePatterns?: string[];
  /** Lower limits that environment variables set. The store refuses to grow past them, and never evicts for them. */
  fromVariables?: Partial<Record<keyof Limits, { most: number; variable: string }>>;
};

/** A variable may be meant for another program, or mistyped. It may raise the point of eviction, but never lower it. */
export function budgetOf({ config: { store }, saved, overrides }: Settings): Budget {
  const fromVariables: Budget['fromVariables'] = {};
  const budget = { ...store, fromVariables };
  for (const limit of ['maxEntries', 'maxBytes'] as const) {
    const variable = overrides.variableOf(`store.${limit}`);
    if (variable === undefined || store[limit] >= saved.store[limit]) continue;
    fromVariables[limit] = { most: store[limit], variable };
    budget[limit] = saved.store[limit];
  }
  return budget;
}
