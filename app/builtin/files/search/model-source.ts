import { DEFAULT_MODEL_SOURCE } from '../../../config/sections.ts';
import { MODEL_FILES } from './model-files.ts';

const DEFAULT_DIGESTS = {
  [MODEL_FILES.model]: 'afdb6f1a0e45b715d0bb9b11772f032c399babd23bfc31fed1c170afc848bdb1',
  [MODEL_FILES.tokenizer]: 'da0e79933b9ed51798a3ae27893d3c5fa4a201126cef75586296df9b4d2c62a0',
  [MODEL_FILES.settings]: '9261e7d79b44c8195c1cada2b453e55b00aeb81e907a6664974b4d7776172ab3',
};
/** Earlier releases fetched the default model from this address, and filed it and its vectors under it. */
const DEFAULT_NAME = 'https://huggingface.co/Xenova/all-MiniLM-L6-v2/resolve/main';

export interface ModelSource {
  /** Identifies the model's folder in the home, and its vectors in the index. */
  name: string;
  /** Where its files are, without a final slash. */
  url: string;
  /** The SHA-256 of each file, by its path. Known only for the default model. */
  digests?: Record<string, string>;
}

/** What the setting `embeddings.source` stands for. */
export function modelSourceOf(setting: string): ModelSource {
  return setting === DEFAULT_MODEL_SOURCE || setting === DEFAULT_NAME
    ? { name: DEFAULT_NAME, url: DEFAULT_MODEL_SOURCE, digests: DEFAULT_DIGESTS }
    : { name: setting, url: setting.replace(/\/+$/, '') };
}
