import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { parentPort } from 'node:worker_threads';
import * as tokenizers from '@huggingface/tokenizers';
import { env, InferenceSession, Tensor } from 'onnxruntime-web';
import { messageOf } from '../../../runtime/errors.ts';
import { parseObject } from '../../../text/json.ts';
import { MODEL_FILES } from './model-files.ts';
import type { ModelQuestion } from './model-threads.ts';

/** The input length, in tokens, that the usual sentence models were trained on. */
const MAX_TOKENS = 256;

interface Tokenizer {
  encode(text: string): { ids: number[] };
}
/** The package's own types do not resolve under Node's rules for modules. */
const { Tokenizer } = tokenizers as unknown as {
  Tokenizer: new (vocabulary: object, settings: object) => Tokenizer;
};

env.wasm.numThreads = 1;
let loaded: { folder: string; tokenizer: Tokenizer; session: InferenceSession } | undefined;

async function load(folder: string): Promise<NonNullable<typeof loaded>> {
  const json = async (name: string) => parseObject(await readFile(join(folder, name), 'utf8'));
  const tokenizer = new Tokenizer(
    await json(MODEL_FILES.tokenizer),
    await json(MODEL_FILES.settings),
  );
  return {
    folder,
    tokenizer,
    session: await InferenceSession.create(await readFile(join(folder, MODEL_FILES.model))),
  };
}

/** The mean of the tokens' vectors. One text at a time needs no padding. */
async function embed(
  { tokenizer, session }: NonNullable<typeof loaded>,
  text: string,
): Promise<number[]> {
  const all = tokenizer.encode(text).ids;
  // When truncating, keep the last token, which is the end-of-text marker.
  const ids = all.length > MAX_TOKENS ? [...all.slice(0, MAX_TOKENS - 1), ...all.slice(-1)] : all;
  const inputs: Record<string, number[]> = {
    input_ids: ids,
    attention_mask: ids.map(() => 1),
    token_type_ids: ids.map(() => 0),
  };
  const feeds = session.inputNames.map(
    (name) =>
      [name, new Tensor('int64', (inputs[name] ?? []).map(BigInt), [1, ids.length])] as const,
  );
  const outputs = await session.run(Object.fromEntries(feeds));
  const output = outputs.last_hidden_state ?? Object.values(outputs)[0];
  if (!(output?.data instanceof Float32Array)) throw new Error('It gives no vectors');
  const width = output.dims.at(-1) ?? 1;
  const rows = output.data.length / width;
  const mean = Array.from({ length: width }, () => 0);
  for (const [index, value] of output.data.entries())
    mean[index % width] = (mean[index % width] ?? 0) + value / rows;
  return mean;
}

async function answer({ folder, texts }: ModelQuestion): Promise<number[][]> {
  if (loaded?.folder !== folder) loaded = await load(folder);
  const vectors = [];
  for (const text of texts) vectors.push(await embed(loaded, text));
  return vectors;
}

parentPort?.on('message', (question: ModelQuestion) => {
  answer(question).then(
    (vectors) => parentPort?.postMessage({ vectors }),
    (error: unknown) => parentPort?.postMessage({ error: messageOf(error) }),
  );
});
parentPort?.postMessage('ready');
