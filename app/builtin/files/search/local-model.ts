import { EventEmitter } from 'node:events';
import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../../runtime/errors.ts';
import { digestOf } from '../../../text/json.ts';
import { downloadModel, type Progress } from './model-download.ts';
import { modelSourceOf } from './model-source.ts';
import { ModelThreads } from './model-threads.ts';

const DOWNLOAD_MS = 30 * 60_000;

export interface Download extends Progress {
  error?: string;
}

/** A sentence model in the home folder, run as WebAssembly on threads. It is fetched only when the person asks. */
export class LocalModel extends EventEmitter<{ change: [] }> {
  /** Present while a download runs, and after one has failed. */
  download: Download | undefined;
  readonly #home: string;
  readonly #source: () => string;
  readonly #stop = new AbortController();
  readonly #threads = new ModelThreads();

  constructor(home: string, source: () => string) {
    super();
    this.#home = home;
    this.#source = source;
  }

  get installed(): boolean {
    return existsSync(this.#folder);
  }

  /** How many texts it can embed at the same time. */
  get threads(): number {
    return this.#threads.size;
  }

  async embed(texts: string[]): Promise<number[][]> {
    if (!this.installed)
      throw new Error(
        'the local model has not been downloaded. The owner does that with "larder model", or in Larder’s dashboard, under Entries, Files',
      );
    return this.#threads.embed(this.#folder, texts);
  }

  /**
   * Downloads the model. It counts as installed only once it is complete and a test run works.
   * `download` shows progress.
   */
  async install(): Promise<void> {
    if (this.installed || (this.download && !this.download.error)) return;
    const [source, folder] = [modelSourceOf(this.#source()), this.#folder];
    const part = `${folder}.part`;
    const download: Download = { bytes: 0 };
    this.download = download;
    this.emit('change');
    try {
      const signal = AbortSignal.any([this.#stop.signal, AbortSignal.timeout(DOWNLOAD_MS)]);
      await downloadModel(source, part, signal, (progress) => {
        Object.assign(download, progress);
        this.emit('change');
      });
      await this.#threads.embed(part, ['a trial']);
      await rename(part, folder);
      this.#threads.close();
      this.download = undefined;
    } catch (error) {
      await rm(part, { recursive: true, force: true }).catch(() => {});
      this.#threads.close();
      download.error = messageOf(error);
    }
    this.emit('change');
  }

  async remove(): Promise<void> {
    this.#threads.close();
    await rm(this.#folder, { recursive: true, force: true });
    this.emit('change');
  }

  close(): void {
    this.#stop.abort();
    this.#threads.close();
  }

  get #folder(): string {
    return join(this.#home, 'models', digestOf(modelSourceOf(this.#source()).name).slice(0, 16));
  }
}
