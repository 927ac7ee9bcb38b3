import { z } from 'zod';
import { fade, oddsSchema } from './odds.ts';
import { idOfPattern, patternSchema, type Pattern } from './pattern.ts';

const MAX_PATTERNS = 300;
const MAX_TOOLS = 200;
/** The weight of the latest call in a tool's running latency. */
const LATEST_LATENCY = 0.1;
const DAY_MS = 86_400_000;
const HALF_LIFE_MS = 14 * DAY_MS;
/** A pattern that was right once is forgotten after about six weeks. */
const LEAST_WEIGHT = 0.1;

const sum = z.number().default(0);
const scoreSchema = z.object({ fetched: sum, used: sum, savedMs: sum });

const learnedSchema = z.object({
  pattern: patternSchema,
  odds: oddsSchema,
  /** The prior probability of the pattern's first candidates, before it has any history. */
  prior: z.number(),
  /** How often it has been right, fading with time. */
  weight: z.number(),
  /** The person has switched it off. */
  disabled: z.boolean().optional(),
  /** Scores for the pattern's real prefetches and, in `trial`, for those it would have made while prefetching was off. */
  real: scoreSchema.prefault({}),
  trial: scoreSchema.prefault({}),
});

export const modelSchema = z.object({
  patterns: z.record(z.string(), learnedSchema).default({}),
  /** How the guesses of all its patterns have turned out, by their estimated chance. */
  calibration: oddsSchema.default({}),
  /** How long each tool's server takes, in milliseconds. */
  latencies: z.array(z.tuple([z.string(), z.number()])).default([]),
  /** How many more prefetches may go unused. */
  credit: sum,
  /** The running share of reads that had been prefetched, or would have been. */
  prefetchedShare: sum,
  /** What prefetching would have achieved while it was off. */
  trial: scoreSchema.extend({ reads: sum }).prefault({}),
  fadedAt: z.number().optional(),
});

/** What has been learned of one server. It holds names, paths, counts and constants, and no result. */
export type Model = z.output<typeof modelSchema>;
export type Learned = z.output<typeof learnedSchema>;
export type Score = z.output<typeof scoreSchema>;

/** Returns undefined when the model has the pattern already. A full model forgets its least useful one. */
export function addPattern(model: Model, pattern: Pattern, prior: number): Learned | undefined {
  const id = idOfPattern(pattern);
  if (model.patterns[id]) return undefined;
  const all = Object.entries(model.patterns);
  if (all.length >= MAX_PATTERNS) {
    const worth = ({ disabled, weight }: Learned) => (disabled ? Infinity : weight);
    const [least] = all.reduce((a, b) => (worth(b[1]) < worth(a[1]) ? b : a));
    delete model.patterns[least];
  }
  return (model.patterns[id] = learnedSchema.parse({ pattern, odds: {}, prior, weight: 1 }));
}

/**
 * The patterns that are switched off with this one, itself included: those that fetch the same tool
 * after, or with values from, a tool that this one uses. The learner finds several for one habit.
 */
export function twinsOf(model: Model, { pattern }: Learned): Learned[] {
  const toolsOf = ({ after, arguments: args }: Pattern) => [
    after,
    ...args.flatMap(({ source }) => ('tool' in source && source.tool) || []),
  ];
  const own = toolsOf(pattern);
  return Object.values(model.patterns).filter(
    (other) =>
      other.pattern.tool === pattern.tool &&
      toolsOf(other.pattern).some((tool) => own.includes(tool)),
  );
}

export function isSwitchedOff(model: Model, learned: Learned): boolean {
  return twinsOf(model, learned).some(({ disabled }) => disabled);
}

/** Decays the patterns' weights and counts. `now` is wall-clock time, as decay continues while Larder is stopped. */
export function fadeModel(model: Model, now: number): void {
  model.fadedAt = Math.min(model.fadedAt ?? now, now);
  if (now - model.fadedAt < DAY_MS) return;
  const factor = 0.5 ** ((now - model.fadedAt) / HALF_LIFE_MS);
  model.fadedAt = now;
  for (const [id, learned] of Object.entries(model.patterns)) {
    fade(learned.odds, factor);
    learned.weight *= factor;
    if (learned.weight < LEAST_WEIGHT && !learned.disabled) delete model.patterns[id];
  }
}

/** Returns undefined for a tool that has not been called. */
export function latencyOf({ latencies }: Model, tool: string): number | undefined {
  return latencies.find(([name]) => name === tool)?.[1];
}

export function recordLatency({ latencies }: Model, tool: string, ms: number): void {
  const known = latencies.find(([name]) => name === tool);
  if (known) known[1] += LATEST_LATENCY * (ms - known[1]);
  else if (latencies.push([tool, ms]) > MAX_TOOLS) latencies.shift();
}
