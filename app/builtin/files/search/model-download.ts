import { createHash } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { explainFailure } from '../../../upstream/connection/failures.ts';
import { pooledFetch } from '../../../upstream/connection/http.ts';
import { MODEL_FILES } from './model-files.ts';
import type { ModelSource } from './model-source.ts';

/** Saved in the quantized model's place, for a repository that has none. */
const FULL_MODEL = 'onnx/model.onnx';

export interface Progress {
  bytes: number;
  /** The total size of the files whose download has begun, if the server reports it. */
  total?: number;
}

/** Saves a model's files in `folder`, through the proxy that the environment names. Rejects if a digest differs. */
export async function downloadModel(
  { url, digests }: Pick<ModelSource, 'url' | 'digests'>,
  folder: string,
  signal: AbortSignal,
  report: (progress: Progress) => void,
): Promise<void> {
  let bytes = 0;
  for (const name of Object.values(MODEL_FILES)) {
    const names = name === MODEL_FILES.model ? [name, FULL_MODEL] : [name];
    const { body, length } = await firstOf(url, names, signal);
    const total = length > 0 ? bytes + length : undefined;
    const digest = createHash('sha256');
    const counting = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, next) {
        digest.update(chunk);
        report({ bytes: (bytes += chunk.length), total });
        next.enqueue(chunk);
      },
    });
    const path = join(folder, name);
    await mkdir(dirname(path), { recursive: true });
    await pipeline(body.pipeThrough(counting), createWriteStream(path));
    if (digests && digest.digest('hex') !== digests[name])
      throw new Error(`${url}/${name} does not have the expected SHA-256 digest`);
  }
}

/** Begins to fetch the first of the names that the source has. `length` is 0 if it is unknown. */
async function firstOf(
  source: string,
  [name, ...others]: string[],
  signal: AbortSignal,
): Promise<{ body: ReadableStream<Uint8Array>; length: number }> {
  const url = `${source}/${name}`;
  const { ok, status, body, headers } = await pooledFetch(url, { signal }).catch(
    (error: unknown) => {
      throw new Error(`${url}: ${explainFailure(error)}`);
    },
  );
  if (!ok) await body?.cancel();
  if (status === 404 && others.length > 0) return firstOf(source, others, signal);
  if (!ok || !body) throw new Error(`${url} answered HTTP ${status}`);
  const length = headers.has('content-encoding') ? 0 : Number(headers.get('content-length'));
  return { body, length };
}
