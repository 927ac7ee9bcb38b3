import { EventEmitter } from 'node:events';
import pLimit from 'p-limit';
import type { Config } from '../../../config/schema.ts';
import { waitAtMost, type Clock } from '../../../runtime/clock.ts';
import { messageOf } from '../../../runtime/errors.ts';
import { digestOf } from '../../../text/json.ts';
import { inEmbeddingOrder } from './embedding-order.ts';
import { embedAtEndpoint } from './endpoint.ts';
import type { Idle } from './idle.ts';
import type { LocalModel } from './local-model.ts';
import { piecesOf, type Piece } from './memory-index.ts';
import { modelSourceOf } from './model-source.ts';
import type { Counts, Passages } from './passages.ts';
import { meanOf, normalised } from './vectors.ts';
import { asProse, titleOf } from './words.ts';

/** Texts per request. The local model embeds them one by one anyway, and a query may have to wait behind a request. */
const BATCH = { local: 1, endpoint: 16 };
/** After this many texts the order is worked out again, so that a file that was just added or read comes next. */
const ROUND = 64;
/** A search waits this long for vectors. The work goes on without it. */
const WAIT_MS = 5000;
/** With more texts than this to embed, a search uses the vectors that there are and does not wait. */
const WORTH_WAITING_FOR = 32;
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
  idle: Idle;
  /** The files that clients have read or written, those to embed first at the front. */
  usedPaths(): string[];
  settings(): Config['embeddings'];
  fill(setting: string): string;
}

/** Computes the vectors of queries, and in the background those of files' summaries and passages. */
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

  /** Identifies the model, as vectors of different models cannot be compared. Undefined if embeddings are off. */
  get model(): string | undefined {
    const { provider, url, model, source } = this.#parts.settings();
    if (provider === 'none') return undefined;
    const name = provider === 'local' ? modelSourceOf(source).name : [url, model];
    return digestOf([INPUT_FORMAT, name]).slice(0, 16);
  }

  get progress(): Counts {
    return this.#parts.passages.counts(this.model);
  }

  /** Starts the local model on the texts that lack a vector. An endpoint is sent nothing before a search. */
  fillLocally(): void {
    const { local } = this.#parts;
    if (this.#parts.settings().provider === 'local' && local.installed) void this.#fillOnce();
  }

  /** The vector to compare the files' with. Undefined if embeddings are off. Rejects if no vectors are ready in time. */
  async vectorOf(meaning: Meaning): Promise<Float32Array | undefined> {
    const { clock, idle, passages } = this.#parts;
    const { model } = this;
    if (!model) return undefined;
    if (this.fault && clock.steady() < (this.#failure?.until ?? 0)) throw new Error(this.fault);
    this.#failure = undefined;
    let sought: Float32Array | undefined;
    const asking =
      'query' in meaning &&
      this.#notingFailure(async () => void ([sought] = await this.#embed([meaning.query])));
    const index = await passages.inMemory(model);
    const missing = index.pieces.size - index.embedded;
    const filling = missing > 0 && this.#fillOnce();
    if (missing <= WORTH_WAITING_FOR || index.embedded === 0)
      await idle.hurry(Promise.all([asking, filling]), WAIT_MS);
    else await waitAtMost(clock, WAIT_MS, Promise.resolve(asking));
    if ('path' in meaning)
      sought = meanOf(
        piecesOf(index.files.get(meaning.path)).flatMap(({ vector }) => vector ?? []),
      );
    if (this.fault || !sought || index.embedded === 0 || model !== this.model)
      throw new Error(this.fault ?? 'they are still being made. Try again in a while');
    const { length } = sought;
    for (const { summary } of index.files.values())
      if (summary?.vector && summary.vector.values.length !== length)
        throw new Error('the model’s vectors have changed in length. Clear the cached files');
    return sought;
  }

  close(): void {
    this.#closed = true;
  }

  get #settingsDigest(): string {
    return digestOf([this.#parts.settings(), this.#parts.local.installed]);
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
    const { passages, local, idle } = this.#parts;
    const [model, { provider }] = [this.model, this.#parts.settings()];
    if (!model || provider === 'none' || passages.isAllEmbedded(model)) return;
    let hasFailed = false;
    const goesOn = () => !this.#closed && !hasFailed && model === this.model;
    const limit = pLimit(provider === 'local' ? local.threads : 1);
    while (goesOn()) {
      const index = await passages.inMemory(model);
      if (!goesOn()) return;
      const round = inEmbeddingOrder(index, this.#parts.usedPaths()).take(ROUND).toArray();
      if (round.length === 0) return;
      const batches = [];
      while (round.length > 0) batches.push(round.splice(0, BATCH[provider]));
      await limit.map(batches, async (batch) => {
        await idle.wait();
        if (!goesOn()) return;
        await this.#embedPieces(batch, model, goesOn).catch((error: unknown) => {
          hasFailed = true;
          throw error;
        });
      });
    }
  }

  async #embedPieces(pieces: Piece[], model: string, isWanted: () => boolean): Promise<void> {
    const { passages } = this.#parts;
    const some = pieces.flatMap(({ id }) => passages.get(id) ?? []);
    if (some.length === 0) return;
    const texts = some.map(({ path, text }) => `${titleOf(path)}\n${text}`);
    const isLocal = this.#parts.settings().provider === 'local';
    const vectors = await this.#embed(isLocal ? texts.map(asProse) : texts);
    if (!isWanted()) return;
    for (const [at, { id }] of some.entries())
      passages.setVector(id, model, vectors[at] ?? new Float32Array());
    this.emit('change');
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
