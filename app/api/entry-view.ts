import { isDeepStrictEqual } from 'node:util';
import { textResult } from '../builtin/server.ts';
import { isPathTag } from '../cache/invalidation/path-tags.ts';
import type { ListedEntry } from '../cache/queries/listing.ts';
import { partsOf, type Validators } from '../cache/slot.ts';
import { STORE } from '../cache/store/value.ts';
import type { Sensitive } from '../secrets/sensitive.ts';
import { isObject, parseJson, parseObject, type JsonObject } from '../text/json.ts';
import type { EntryView } from './contract.ts';

/** Without `sensitive`, nothing is masked. */
export function viewEntry(
  { tags, validators, fault, serial: _serial, partition, ...entry }: ListedEntry,
  sensitive?: Sensitive,
): EntryView {
  const { files, servers } = partsOf(JSON.parse(validators ?? '{}') as Validators);
  const texts = {
    arguments: parseObject(entry.arguments),
    tags: (JSON.parse(tags) as string[]).filter((tag) => !isPathTag(tag)),
    files: Object.keys(files),
  };
  const shown = (sensitive?.maskValue(texts, sensitive.secretsOf(texts.arguments)) ??
    texts) as typeof texts;
  return {
    ...entry,
    ...shown,
    partition: partition || undefined,
    masked: !isDeepStrictEqual(shown, texts),
    loadedFrom: Object.keys(servers)[0],
    isError: fault !== null,
  };
}

/** Like `viewEntry`, but includes the value: a server's result, or what a caller has stored. */
export function viewWhole(
  entry: ListedEntry & { value: string },
  sensitive?: Sensitive,
): EntryView & { value: unknown } {
  const view = viewEntry(entry, sensitive);
  const value = parseJson(entry.value);
  if (!sensitive) return { ...view, value };
  const args = parseObject(entry.arguments);
  // If the arguments ask for a secret by name, such as `db_password`, the whole value is masked.
  const holder = sensitive.maskValue(
    { sensitive: sensitive.asksForSecret(args), value },
    sensitive.secretsOf(args),
  ) as JsonObject;
  return {
    ...view,
    value: holder.value,
    masked: view.masked || JSON.stringify(holder.value) !== JSON.stringify(value),
  };
}

/** The result that a hit on the entry gives. */
export function resultOf({ server, value }: { server: string; value: unknown }): JsonObject {
  return server !== STORE && isObject(value) ? value : textResult(JSON.stringify(value));
}
