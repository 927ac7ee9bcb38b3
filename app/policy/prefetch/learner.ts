import type { LRUCache } from 'lru-cache';
import { canonicalJson, digestOf } from '../../text/json.ts';
import { PREFETCH_LIFETIME_MS } from './budget.ts';
import { Conversation, stepOf, type ObservedCall, type Step } from './conversation.ts';
import { expand, type Candidate } from './expand.ts';
import { explain, isFromStep } from './explain.ts';
import { addPattern, type Learned, type Model } from './model.ts';
import { chanceIn, countAsked, countGuess } from './odds.ts';
import { hasConstant, type Argument, type Pattern } from './pattern.ts';
import { seedsFor, type Lookup } from './seeds.ts';

const PRIORS = {
  fromSchema: 0.35,
  fromStep: 0.15,
  fromNothing: 0.05,
  nextInList: 0.4,
  later: 0.03,
};
/** If a read was predicted with at least this probability, no new pattern is sought for it. */
const WELL_EXPLAINED = 0.6;
const CALIBRATION_WEIGHT = 20;
const CALIBRATION_FADE = 0.995;
const MAX_EXPANSIONS = 60;
const MAX_GUESSES_PER_CALL = 12;

/** A read that may come next. */
export interface Prediction extends Candidate {
  learned: Learned;
  chance: number;
}

/** What the learner needs to know of its server. */
export interface LearnerContext {
  /** The partition of the conversation's token. A constant is used only in the partition that it was seen in. */
  partition?: string;
  lookups(): Lookup[];
  /** Whether a text may be saved. */
  mayKeep(text: string): boolean;
}

/** The calls that one pattern proposed after one step. */
interface Expansion {
  learned: Learned;
  step: Step;
  candidates: Candidate[];
  /** The indexes of the candidates that the client has since asked for, in the order that it asked. */
  asked: number[];
}

interface Guess extends Prediction {
  situations: string[];
  band: string;
  /** The guess was made after the call that it predicts, to score a new pattern. */
  isHindsight?: boolean;
  at: number;
}

/** Learns from one conversation which read follows which call, and predicts its next reads. */
export class Learner {
  readonly #model: Model;
  readonly #server: LearnerContext;
  readonly #seenValues: LRUCache<string, string>;
  readonly #conversation = new Conversation();
  #expansions: Expansion[] = [];
  /** The guesses that may still come true, by the key of the call. */
  readonly #guesses = new Map<string, Guess[]>();

  /** All conversations with a server share its `model` and `seenValues`, which is used to detect constant arguments. */
  constructor(model: Model, server: LearnerContext, seenValues: LRUCache<string, string>) {
    this.#model = model;
    this.#server = server;
    this.#seenValues = seenValues;
  }

  /** Takes in a finished call. Returns the reads that may follow, the likeliest first. */
  observe(call: ObservedCall): Prediction[] {
    const conversation = this.#conversation;
    const step = stepOf(call);
    conversation.forgetOld(call.at);
    this.#expireGuesses(call.kind === 'write' ? Infinity : call.at);
    if (call.kind === 'read' && conversation.historyOf(step.key, call.at) !== 'repeat')
      this.#learnFrom(call, step);
    conversation.add(call, step);
    this.#expansions = this.#expansions.filter((own) => conversation.steps.includes(own.step));
    if (call.result) {
      for (const seed of seedsFor(step, this.#server.lookups()))
        this.#adopt(seed, PRIORS.fromSchema);
      this.#expansions = [...this.#expansions, ...this.#expand(step)].slice(-MAX_EXPANSIONS);
    }
    const guesses = this.#expansions.flatMap((own) => this.#guess(own, step));
    for (const guess of guesses) this.#count(guess);
    return likeliestOf(guesses);
  }

  /** The reads that may follow a prefetched read that no client has asked for yet. Nothing is learned from it. */
  lookAhead(call: ObservedCall): Prediction[] {
    const step = stepOf(call);
    return likeliestOf(this.#expand(step).flatMap((own) => this.#guess(own, step)));
  }

  /** Call when a prefetch has failed. The open guesses for that call then count as wrong. */
  giveUp(key: string): void {
    this.#guesses.delete(key);
  }

  #learnFrom(call: ObservedCall, { key }: Step): void {
    const guesses = this.#guesses.get(key) ?? [];
    if (call.result && guesses.every(({ chance }) => chance < WELL_EXPLAINED)) {
      // Check the arguments together: a value may be a secret only because of a sibling, as in
      // {name: 'DB_PASSWORD', value}.
      const isPlain = this.#server.mayKeep(canonicalJson(call.arguments));
      const isConstant = (argument: Argument) =>
        isPlain && this.#mayBeConstant(call, key, argument);
      for (const { pattern, step } of explain(call, this.#conversation, isConstant)) {
        const partition = (hasConstant(pattern) && this.#server.partition) || undefined;
        this.#tryOut(partition ? { ...pattern, partition } : pattern, step, call.at);
      }
    }
    const right = call.result ? (this.#guesses.get(key) ?? []) : [];
    for (const { learned, situations, band, isHindsight } of right) {
      countAsked(learned.odds, situations);
      if (!isHindsight) countAsked(this.#model.calibration, [band]);
    }
    for (const learned of new Set(right.map((guess) => guess.learned))) learned.weight++;
    this.#guesses.delete(key);
    for (const { candidates, asked } of this.#expansions) {
      const position = candidates.findIndex((own) => own.key === key);
      if (position >= 0) asked.push(position);
    }
  }

  /** Adds a new pattern. If it takes an argument from `step`, it is also scored as if it had existed at that step. */
  #tryOut(pattern: Pattern, step: Step, now: number): void {
    const takesFromStep = pattern.arguments.some(({ source }) => isFromStep(source));
    const learned = this.#adopt(pattern, takesFromStep ? PRIORS.fromStep : PRIORS.fromNothing);
    if (!learned || !takesFromStep) return;
    const candidates = expand(pattern, step, this.#conversation);
    const expansion = { learned, step, candidates, asked: [] };
    this.#expansions.push(expansion);
    if (now - step.at <= PREFETCH_LIFETIME_MS)
      for (const guess of this.#guess(expansion, step))
        this.#count({ ...guess, isHindsight: true });
  }

  #adopt(pattern: Pattern, prior: number): Learned | undefined {
    return this.#server.mayKeep(canonicalJson(pattern))
      ? addPattern(this.#model, pattern, prior)
      : undefined;
  }

  /**
   * Whether an argument may be saved as a constant. A flag, a small number or an empty value qualifies at once, and any
   * other value once an earlier call has had it too.
   */
  #mayBeConstant({ tool }: ObservedCall, key: string, { place, value }: Argument): boolean {
    const json = canonicalJson(value);
    if (json.length > 100) return false;
    const [seen, call] = [digestOf([this.#server.partition, tool, place, json]), digestOf(key)];
    const earlier = this.#seenValues.get(seen);
    this.#seenValues.set(seen, call);
    return earlier !== undefined || /^(true|false|null|\d{1,3}|\[\]|\{\}|"")$/.test(json);
  }

  #expand(step: Step): Expansion[] {
    return Object.values(this.#model.patterns).flatMap((learned) => {
      const { after, partition = '' } = learned.pattern;
      if (after !== step.tool) return [];
      if (hasConstant(learned.pattern) && partition !== (this.#server.partition ?? '')) return [];
      const candidates = expand(learned.pattern, step, this.#conversation);
      return candidates.length > 0 ? { learned, step, candidates, asked: [] } : [];
    });
  }

  /**
   * Estimates each candidate's probability. This is redone after every call, as an agent that has
   * started on a list tends to continue.
   */
  #guess({ learned, step, candidates, asked }: Expansion, latest: Step): Guess[] {
    const guesses = candidates.flatMap((candidate, position): Guess[] => {
      const history = this.#conversation.historyOf(candidate.key, latest.at);
      if (history === 'repeat' || candidate.key === latest.key) return [];
      const [situations, prior] =
        step === latest
          ? situationsAtOnce(position, candidates.length, history, learned.prior, candidate.trait)
          : situationsLater(position, asked, history, latest.tool);
      const estimate = chanceIn(learned.odds, situations, prior);
      const band = bandOf(learned, estimate, step === latest);
      const chance = chanceIn(this.#model.calibration, [band], estimate, CALIBRATION_WEIGHT);
      return [{ ...candidate, learned, situations, band, chance, at: latest.at }];
    });
    return step === latest ? guesses : likeliestOf(guesses).slice(0, MAX_GUESSES_PER_CALL);
  }

  #count(guess: Guess): void {
    countGuess(guess.learned.odds, guess.situations);
    if (!guess.isHindsight) countGuess(this.#model.calibration, [guess.band], CALIBRATION_FADE);
    this.#guesses.set(guess.key, [...(this.#guesses.get(guess.key) ?? []), guess].slice(-40));
  }

  #expireGuesses(now: number): void {
    for (const [key, guesses] of this.#guesses) {
      const open = guesses.filter(({ at }) => now - at <= PREFETCH_LIFETIME_MS);
      if (open.length > 0 && this.#guesses.size <= 2000) this.#guesses.set(key, open);
      else this.#guesses.delete(key);
    }
  }
}

type Situations = [situations: string[], prior: number];

/**
 * The situations (keys into `Odds`) and prior for a guess made straight after its step. They go by the candidate's
 * position in its list, the list's length, and what sets its record apart.
 */
function situationsAtOnce(
  position: number,
  length: number,
  history: string,
  prior: number,
  trait: string | undefined,
): Situations {
  const rank = `${history} ${bucketOf(position)}`;
  return [
    [
      'at once',
      history,
      rank,
      `${rank} of ${bucketOf(length)}`,
      ...(trait ? [`${history} ${trait}`, `${rank} ${trait}`] : []),
    ],
    position < 5 ? prior : prior / 3,
  ];
}

/**
 * The situations and prior for a guess made after a later call. They go by how much of the list has been asked for,
 * whether the candidate is next in the list, and that later call's tool.
 */
function situationsLater(
  position: number,
  asked: number[],
  history: string,
  tool: string,
): Situations {
  const distance = position - (asked.at(-1) ?? -1);
  const inOrder = asked.every((own, index) => own === index);
  const progress = `${Math.min(2, asked.length)} ${inOrder ? 'in order' : 'picked'}`;
  const kind = `later ${history} ${progress} ${distance === 1 ? 'next' : distance > 1 ? 'ahead' : 'skipped'}`;
  const goesOn = inOrder && distance > 0 && asked.length > (distance === 1 ? 0 : 1);
  return [[kind, `${kind} after ${tool}`], goesOn ? PRIORS.nextInList : PRIORS.later];
}

/**
 * The calibration bucket for a guess. Most patterns that were right once were right by chance. So each estimate is
 * corrected by the outcome of this server's earlier guesses with a similar estimate, from patterns with a similar
 * record.
 */
function bandOf({ weight, prior }: Learned, estimate: number, isAtOnce: boolean): string {
  const age = weight < 3 ? `young ${prior}` : weight < 6 ? 'proving' : 'proven';
  return `${age} ${isAtOnce} ${Math.max(-8, Math.round(2 * Math.log2(estimate)))}`;
}

/** Buckets a count: exact up to 4, and above that rounded up to a power of two. */
function bucketOf(count: number): number {
  return count <= 4 ? count : 2 ** Math.ceil(Math.log2(count));
}

/** The likeliest prediction for each call, best first. A call that any disabled pattern proposes is left out. */
function likeliestOf<Own extends Prediction>(predictions: Own[]): Own[] {
  const byKey = Map.groupBy(
    predictions.toSorted((a, b) => b.chance - a.chance),
    ({ key }) => key,
  );
  return [...byKey.values()].flatMap((own) =>
    own.some(({ learned }) => learned.disabled) ? [] : own.slice(0, 1),
  );
}
