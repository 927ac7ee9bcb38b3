import { configSchema, type Config } from './schema.ts';
import type { Section, SectionChanges } from './sections.ts';

const { cache, prefetch, preheat, staleCheck, autoTune } = configSchema.parse({});

/** Every profile sets the same keys. None changes which tools are cached, or lets an entry outlive a write. */
export const PROFILES = {
  cautious: {
    cache: { defaultTtl: 10 },
    prefetch: { enabled: false },
    preheat: { enabled: false },
    staleCheck: { enabled: true },
    autoTune: { enabled: false },
  },
  balanced: {
    cache: { defaultTtl: cache.defaultTtl },
    prefetch: { enabled: prefetch.enabled },
    preheat: { enabled: preheat.enabled },
    staleCheck: { enabled: staleCheck.enabled },
    autoTune: { enabled: autoTune.enabled },
  },
  aggressive: {
    cache: { defaultTtl: 600 },
    prefetch: { enabled: true },
    preheat: { enabled: true },
    staleCheck: { enabled: false },
    autoTune: { enabled: true },
  },
} satisfies Record<string, SectionChanges>;

export type Profile = keyof typeof PROFILES;
export const PROFILE_NAMES = Object.keys(PROFILES) as [Profile, ...Profile[]];

/** The profile that these settings amount to, if any. */
export function profileOf(config: Config): Profile | undefined {
  return PROFILE_NAMES.find((name) =>
    Object.entries(PROFILES[name]).every(([section, keys]) =>
      Object.entries(keys).every(
        ([key, value]) => Reflect.get(config[section as Section], key) === value,
      ),
    ),
  );
}
