import { EventEmitter } from 'node:events';
import { createWriteStream, existsSync } from 'node:fs';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { messageOf } from '../../../runtime/errors.ts';
import { Thread, workerBeside } from '../../../runtime/thread.ts';
import { digestOf } from '../../../text/json.ts';
import { explainFailure } from '../../../upstream/connection/failures.ts';

/** The paths of a model's files, as laid out in a Hugging Face repository. */
export const MODEL_FILES = {
  tokenizer: 'tokenizer.json',
  settings: 'tokenizer_config.json',
  model: 'onnx/model_quantized.onnx',
};
/** Saved in the quantized model's place, for a repository that has none. */
const FULL_MODEL = 'onnx/model.onnx';
const DOWNLOAD_MS = 30 * 60_000;

export interface Download {
  bytes: number;
  /** The total size of the files whose download has begun, if the server reports it. */
  total?: number;
  error?: string;
}

export interface ModelQuestion {
  folder: string;
  texts: string[];
}

/** A sentence model in the home folder, run as WebAssembly on a thread. It is fetched only when the person asks. */
export class LocalModel extends EventEmitter<{ change: [] }> {
  /** Present while a download runs, and after one has failed. */
  download: Download | undefined;
  readonly #home: string;
  readonly #source: () => string;
  readonly #stop = new AbortController();
  readonly #thread = new Thread<ModelQuestion, { vectors: number[][] } | { error: string }>(
    workerBeside(import.meta.url, 'onnx-worker'),
    { answerMs: 120_000, idleMs: 120_000 },
  );

  constructor(home: string, source: () => string) {
    super();
    this.#home = home;
    this.#source = source;
  }

  get installed(): boolean {
    return existsSync(this.#folder);
  }

  async embed(texts: string[]): Promise<number[][]> {
    if (!this.installed)
      throw new Error(
        'the local model has not been downloaded. The owner does that with "larder model", or in Larder’s dashboard, under Entries, Files',
      );
    return this.#run(this.#folder, texts);
  }

  /**
   * Downloads the model. It counts as installed only once it is complete and a test run works.
   * `download` shows progress.
   */
  async install(): Promise<void> {
    if (this.installed || (this.download && !this.download.error)) return;
    const [source, folder] = [this.#source().replace(/\/+$/, ''), this.#folder];
    const part = `${folder}.part`;
    const download: Download = { bytes: 0 };
    this.download = download;
    this.emit('change');
    try {
      // The model file is nearly all of the download, so fetching it first makes the progress accurate from the start.
      for (const name of [MODEL_FILES.model, MODEL_FILES.tokenizer, MODEL_FILES.settings]) {
        const names = name === MODEL_FILES.model ? [name, FULL_MODEL] : [name];
        await this.#fetch(source, names, join(part, name), download);
      }
      await this.#run(part, ['a trial']);
      await rename(part, folder);
      this.#thread.close();
      this.download = undefined;
    } catch (error) {
      await rm(part, { recursive: true, force: true }).catch(() => {});
      this.#thread.close();
      download.error = messageOf(error);
    }
    this.emit('change');
  }

  async remove(): Promise<void> {
    this.#thread.close();
    await rm(this.#folder, { recursive: true, force: true });
    this.emit('change');
  }

  close(): void {
    this.#stop.abort();
    this.#thread.close();
  }

  get #folder(): string {
    return join(this.#home, 'models', digestOf(this.#source()).slice(0, 16));
  }

  async #run(folder: string, texts: string[]): Promise<number[][]> {
    const answer = await this.#thread.ask({ folder, texts });
    if ('error' in answer) throw new Error(`the local model does not run: ${answer.error}`);
    return answer.vectors;
  }

  /** Saves the first of the names that the source has. */
  async #fetch(
    source: string,
    [name, ...others]: string[],
    path: string,
    download: Download,
  ): Promise<void> {
    const url = `${source}/${name}`;
    const signal = AbortSignal.any([this.#stop.signal, AbortSignal.timeout(DOWNLOAD_MS)]);
    const { ok, status, body, headers } = await fetch(url, { signal }).catch((error: unknown) => {
      throw new Error(`${url}: ${explainFailure(error)}`);
    });
    if (!ok) await body?.cancel();
    if (status === 404 && others.length > 0) return this.#fetch(source, others, path, download);
    if (!ok || !body) throw new Error(`${url} answered HTTP ${status}`);
    const length = headers.has('content-encoding') ? 0 : Number(headers.get('content-length'));
    download.total = length > 0 ? download.bytes + length : undefined;
    await mkdir(dirname(path), { recursive: true });
    const counting = new TransformStream<Uint8Array, Uint8Array>({
      transform: (chunk, next) => {
        download.bytes += chunk.length;
        this.emit('change');
        next.enqueue(chunk);
      },
    });
    await pipeline(body.pipeThrough(counting), createWriteStream(path));
  }
}
