import type { Config } from '../../../config/schema.ts';
import { waitAtMost, type Clock } from '../../../runtime/clock.ts';
import { messageOf } from '../../../runtime/errors.ts';
import { digestOf } from '../../../text/json.ts';
import { embedAtEndpoint } from './endpoint.ts';
import type { LocalModel } from './local-model.ts';
import { modelSourceOf } from './model-source.ts';
import type { Passages } from './passages.ts';
import { bestOfEachFile, type Scored } from './ranking.ts';
import { asProse, titleOf } from './words.ts';
import { EventEmitter } from 'node:events';

/** Passages per batch. The local batch is small: that model embeds texts one by one, and a query waits behind a batch. */
const BATCH = { local: 2, endpoint: 16 };
/** A search waits this long for vectors. The work goes on without it. */
const WAIT_MS = 5000;
/** With more passages than this to embed, a search uses the vectors that there are and does not wait. */
const WORTH_WAITING_FOR = 100;
/** After a failure, searches skip embeddings and rank by keywords alone for this long. */
const REST_MS = 30_000;
/** Increase this when the text that is embedded for a passage changes. */
const INPUT_FORMAT = 2;

/** The text of a query, or the path of a file whose own vectors are used instead. */
export type Meaning = { query: string } | { path: string };

interface Parts {
  passages: Passages;
  local: LocalModel;
  clock: Clock;
  settings(): Config['embeddings'];
  fill(setting: string): string;
}

/** Computes passages' vectors, and finds the nearest. */
export class Embeddings extends EventEmitter<{ change: [] }> {
  readonly #parts: Parts;
  #filling: Promise<void> | undefined;
  #failure: { settings: string; why: string; until: number } | undefined;
  #closed = false;

  constructor(parts: Parts) {
    super();
    this.#parts = parts;
  }

  /** Why the last attempt failed, unless the settings have changed since. */
  get fault(): string | undefined {
    return this.#failure?.settings === this.#settingsDigest ? this.#failure.why : undefined;
  }

  get progress(): { all: number; embedded: number } {
    return this.#parts.passages.counts(this.#model);
  }

  /** Starts the local model on the passages that lack a vector. An endpoint is sent nothing before a search. */
  fillLocally(): void {
    const { local } = this.#parts;
    if (this.#parts.settings().provider === 'local' && local.installed) void this.#fillOnce();
  }

  /**
   * Each file's nearest passage, with its cosine similarity. Undefined if embeddings are off.
   * Rejects if no vectors are ready in time.
   */
  async nearest(meaning: Meaning): Promise<Map<string, Scored> | undefined> {
    const { clock } = this.#parts;
    if (this.#parts.settings().provider === 'none') return undefined;
    if (this.fault && clock.steady() < (this.#failure?.until ?? 0)) throw new Error(this.fault);
    this.#failure = undefined;
    let query: Float32Array[] = [];
    const asking =
      'query' in meaning &&
      this.#notingFailure(async () => void (query = await this.#embed([meaning.query])));
    const { all, embedded } = this.progress;
    const filling = all > embedded && this.#fillOnce();
    const waits = all - embedded <= WORTH_WAITING_FOR || embedded === 0;
    await waitAtMost(clock, WAIT_MS, Promise.all([asking, waits && filling]));
    const parts = 'path' in meaning ? await this.#vectorsOf(meaning.path) : query;
    if (this.fault || parts.length === 0 || this.progress.embedded === 0)
      throw new Error(this.fault ?? 'they are still being made. Try again in a while');
    return bestOfEachFile(await this.#cosinesTo(parts));
  }

  close(): void {
    this.#closed = true;
  }

  get #settingsDigest(): string {
    return digestOf([this.#parts.settings(), this.#parts.local.installed]);
  }

  /** Vectors of different models cannot be compared. */
  get #model(): string {
    const { provider, url, model, source } = this.#parts.settings();
    return digestOf([
      INPUT_FORMAT,
      provider === 'local' ? modelSourceOf(source).name : [url, model],
    ]).slice(0, 16);
  }

  async #vectorsOf(file: string): Promise<Float32Array[]> {
    const vectors = [];
    for await (const some of this.#parts.passages.vectors(this.#model))
      vectors.push(...some.flatMap(({ path, vector }) => (path === file ? [vector] : [])));
    return vectors;
  }

  async #cosinesTo(parts: Float32Array[]): Promise<Scored[]> {
    const sought = normalised(
      parts.reduce((sum, part) => sum.map((value, index) => value + (part[index] ?? 0))),
    );
    const scored: Scored[] = [];
    for await (const some of this.#parts.passages.vectors(this.#model)) {
      for (const { id, path, vector } of some) {
        if (vector.length !== sought.length)
          throw new Error('the model’s vectors have changed in length. Clear the cached files');
        scored.push({ id, path, score: dot(vector, sought) });
      }
    }
    return scored;
  }

  async #notingFailure(work: () => Promise<void>): Promise<void> {
    const settings = this.#settingsDigest;
    await work().catch((error: unknown) => {
      const until = this.#parts.clock.steady() + REST_MS;
      this.#failure = { settings, why: messageOf(error), until };
    });
  }

  #fillOnce(): Promise<void> {
    return (this.#filling ??= this.#notingFailure(() => this.#fill()).finally(
      () => (this.#filling = undefined),
    ));
  }

  /** Stops if the settings change, as the vectors would then be of another model. */
  async #fill(): Promise<void> {
    const { passages } = this.#parts;
    const [model, { provider }] = [this.#model, this.#parts.settings()];
    const goesOn = () =>
      !this.#closed && model === this.#model && provider === this.#parts.settings().provider;
    let waiting: number[] = [];
    while (goesOn() && provider !== 'none') {
      if (waiting.length === 0) waiting = passages.idsWithoutVector(model);
      if (waiting.length === 0) return;
      const some = waiting.splice(0, BATCH[provider]).flatMap((id) => passages.get(id) ?? []);
      if (some.length === 0) continue;
      const texts = some.map(({ path, text }) => `${titleOf(path)}\n${text}`);
      const vectors = await this.#embed(provider === 'local' ? texts.map(asProse) : texts);
      if (!goesOn()) return;
      for (const [index, { id }] of some.entries())
        passages.setVector(id, model, vectors[index] ?? new Float32Array());
      this.emit('change');
    }
  }

  async #embed(texts: string[]): Promise<Float32Array[]> {
    const settings = this.#parts.settings();
    const vectors = await (settings.provider === 'local'
      ? this.#parts.local.embed(texts)
      : embedAtEndpoint(
          { ...settings, apiKey: settings.apiKey && this.#parts.fill(settings.apiKey) },
          texts,
        ));
    return vectors.map((values) => normalised(Float32Array.from(values)));
  }
}

function normalised(vector: Float32Array): Float32Array {
  const length = Math.sqrt(dot(vector, vector)) || 1;
  return vector.map((value) => value / length);
}

function dot(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let index = 0; index < a.length; index++) sum += (a[index] ?? 0) * (b[index] ?? 0);
  return sum;
}
