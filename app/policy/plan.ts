import { ANY_WRITE } from '../cache/slot.ts';
import type { Preset } from '../config/presets/presets.ts';
import type { Config } from '../config/schema.ts';
import type { Tool } from '../protocol/tool.ts';
import { digestOf } from '../text/json.ts';
import { literalGlob, matchesGlob } from '../text/patterns.ts';
import { fromAnnotations } from './annotated.ts';
import { readsOnlyItsPaths, speaksOfGit } from './classifier/local-reads.ts';
import { presetRulesFor } from './presets.ts';
import { concerns } from './rules.ts';
import type { Defaults, Source } from './source.ts';

/** The requests other than `tools/call` that are cached, with the tags that notifications invalidate. */
export const HINTED_READS = {
  'resources/read': ['mcp:resources', 'mcp:resource:{uri}'],
  'prompts/get': ['mcp:prompts'],
};
export type HintedRead = keyof typeof HINTED_READS;

/** The cap on the TTL that a server can give in its answer. */
const LONGEST_HINT_SECONDS = 86_400;

/** What is known of a tool from outside its definition. */
export interface PlanContext {
  preset?: Preset;
  /** How much of its name all of its server's tools share. See `sharedPrefixLength`. */
  prefixLength?: number;
  /** Its service bills for each call, so it is not prefetched unless a rule says so. */
  billed?: boolean;
  /** Its server runs on this computer. */
  local?: boolean;
  /** A check has found its answer changed, with no write between. */
  changing?: boolean;
  /** The TTL that auto-tuning or advice has saved in a rule. Unlike a TTL set by the user, it does not end probation. */
  tunedTtl?: number;
}

/** All that can be known of an operation before its arguments are. */
export interface Plan extends Omit<PlanContext, 'preset' | 'prefixLength'>, Defaults {
  /** As it is classified, without a shared prefix. Absent for resources, prompts and built-in tools. */
  tool?: Tool;
  readsRepository?: boolean;
  readsOnlyItsPaths?: boolean;
  /** In order of precedence. */
  sources: Source[];
  /** The operation reads a resource or a prompt rather than calling a tool, and each answer gives its own TTL. */
  hinted: boolean;
  /** Tags that its entries carry whatever the rules say. */
  tags: string[];
  /** Some write to its server invalidates entries by table. */
  invalidatesByTable: boolean;
  /** The person's rules say which entries some write to its server invalidates. */
  narrowed?: boolean;
  /** Changes whenever the decision on some call may. */
  digest: string;
  /** Changes with what an entry is keyed or invalidated by, which makes existing entries unusable. */
  basis: string;
}

export function planTool(
  config: Config,
  server: string,
  tool: Tool,
  { preset, prefixLength, ...context }: PlanContext = {},
): Plan {
  const own = sourcesIn(config)
    .filter(({ rule }) => concerns(rule, server, tool.name))
    .map((source) => ({ ...source, namesTool: source.rule.tool === literalGlob(tool.name) }));
  const judged = prefixLength ? { ...tool, name: tool.name.slice(prefixLength) } : tool;
  return complete(config, server, {
    ...context,
    ...fromAnnotations(judged, config.cache.defaultTtl, preset),
    tool: judged,
    readsOnlyItsPaths: readsOnlyItsPaths(judged),
    readsRepository: speaksOfGit(tool),
    sources: [...own, ...sourcesOf(preset, tool)],
    hinted: false,
    tags: [],
  });
}

/** Plans a resource or prompt read. Only rules whose `tool` is exactly the method apply, as globs are meant for tools. */
export function planHintedRead(config: Config, server: string, method: HintedRead): Plan {
  return complete(config, server, {
    sources: sourcesIn(config).filter(
      ({ rule }) => rule.tool === method && matchesGlob(rule.server, server),
    ),
    fallback: {
      rule: { kind: 'read', ttl: LONGEST_HINT_SECONDS, tags: [ANY_WRITE] },
      origin: 'default',
      label: 'Kept for as long as each answer allows',
    },
    hinted: true,
    tags: HINTED_READS[method],
  });
}

/** Plans a call to a built-in server. Its answers are never cached, even if a rule's glob matches. */
export function planBuiltIn(hinted: boolean): Plan {
  const fallback: Plan['fallback'] = {
    rule: { kind: 'pass', ttl: 0 },
    origin: 'default',
    label: 'Built into Larder',
    reason: { code: 'built-in' },
  };
  return {
    sources: [],
    fallback,
    hinted,
    tags: [],
    invalidatesByTable: false,
    digest: '',
    basis: '',
  };
}

function sourcesIn({ rules }: Config): Source[] {
  return rules.map((rule, index) => ({
    rule,
    origin: 'rule',
    label: `Rule ${index + 1} in config.json`,
  }));
}

function sourcesOf(preset: Preset | undefined, tool: Tool): Source[] {
  return presetRulesFor(preset, tool).map(({ because, probation, rule }) => ({
    rule,
    origin: 'preset',
    label: `The ${preset?.name} preset${because ? `: ${because}` : ''}`,
    reason: because
      ? { code: rule.kind === 'write' ? 'action' : 'unrepeatable', detail: because }
      : undefined,
    probation,
  }));
}

function complete(
  config: Config,
  server: string,
  plan: Omit<Plan, 'invalidatesByTable' | 'narrowed' | 'digest' | 'basis'>,
): Plan {
  const rules = [...plan.sources, plan.fallback].map(({ rule }) => rule);
  const narrowing = config.rules.filter(
    (rule) => (rule.invalidates ?? rule.byTable) !== undefined && matchesGlob(rule.server, server),
  );
  const shaping = rules.flatMap(
    ({ when, tags, files, ignoreArgs, sql, dialect, functions, cacheClock, byTable }) => {
      const fields = { tags, files, ignoreArgs, sql, dialect, functions, cacheClock, byTable };
      return Object.values(fields).some((value) => value !== undefined) ? { when, ...fields } : [];
    },
  );
  return {
    ...plan,
    invalidatesByTable: narrowing.some(({ byTable }) => byTable),
    narrowed: narrowing.length > 0,
    digest: digestOf(plan.changing ? [rules, 'changing'] : rules),
    basis: digestOf([
      shaping,
      narrowing.map(({ tool, when, invalidates, byTable }) => ({
        tool,
        when,
        invalidates,
        byTable,
      })),
    ]),
  };
}
