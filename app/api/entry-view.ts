import { isDeepStrictEqual } from 'node:util';
import { textResult } from '../builtin/server.ts';
import type { ListedEntry } from '../cache/queries/listing.ts';
import { maskEntryValue, maskLabels, shownLabelsOf } from '../cache/queries/shown.ts';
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
  const { servers } = partsOf(JSON.parse(validators ?? '{}') as Validators);
  const texts = shownLabelsOf({ arguments: entry.arguments, tags, validators });
  const shown = sensitive ? maskLabels(texts, sensitive) : texts;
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
  const shown = maskEntryValue(value, parseObject(entry.arguments), sensitive);
  return {
    ...view,
    value: shown,
    masked: view.masked || JSON.stringify(shown) !== JSON.stringify(value),
  };
}

/** The result that a hit on the entry gives. */
export function resultOf({ server, value }: { server: string; value: unknown }): JsonObject {
  return server !== STORE && isObject(value) ? value : textResult(JSON.stringify(value));
}
