import { textResult } from '../builtin/server.ts';
import type { ListedEntry } from '../cache/listing.ts';
import { FILE_TAG, partsOf, type Proof } from '../cache/slot.ts';
import { STORE } from '../cache/stored.ts';
import { parseObject, type JsonObject } from '../json.ts';
import type { EntryView } from './contract.ts';

export function viewEntry({ tags, proof, fault, ...entry }: ListedEntry): EntryView {
  const { files, servers } = partsOf(JSON.parse(proof ?? '{}') as Proof);
  return {
    ...entry,
    arguments: parseObject(entry.arguments),
    tags: (JSON.parse(tags) as string[]).filter((tag) => !tag.startsWith(FILE_TAG)),
    files: Object.keys(files),
    loadedFrom: Object.keys(servers)[0],
    isError: fault !== null,
  };
}

/** The result that a hit on the entry gives. */
export function resultOf({ server, value }: ListedEntry & { value: string }): JsonObject {
  return server === STORE ? textResult(value) : parseObject(value);
}
