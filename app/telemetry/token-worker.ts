import { parentPort } from 'node:worker_threads';
import { countTokens } from 'gpt-tokenizer/encoding/o200k_base';

/** Text that looks like a control token is counted as the text that it is. */
const AS_TEXT = { disallowedSpecial: new Set<string>() };

parentPort?.on('message', (text: string) => parentPort?.postMessage(countTokens(text, AS_TEXT)));
parentPort?.postMessage('ready');
