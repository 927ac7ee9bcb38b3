import type { Sensitive } from '../../secrets/sensitive.ts';
import { parseObject, type JsonObject } from '../../text/json.ts';
import type { Labels } from '../entries/labels.ts';
import { isPathTag } from '../invalidation/path-tags.ts';
import { partsOf, type Validators } from '../slot.ts';

// The API and the search both mask an entry with these functions, so a search finds exactly what can be seen.

export interface ShownLabels {
  arguments: JsonObject;
  tags: string[];
  files: string[];
}

export function shownLabelsOf(labels: Labels): ShownLabels {
  return {
    arguments: parseObject(labels.arguments),
    tags: (JSON.parse(labels.tags) as string[]).filter((tag) => !isPathTag(tag)),
    files: Object.keys(partsOf(JSON.parse(labels.validators ?? '{}') as Validators).files),
  };
}

export function maskLabels(labels: ShownLabels, sensitive: Sensitive): ShownLabels {
  return sensitive.maskValue(labels, sensitive.secretsOf(labels.arguments)) as ShownLabels;
}

/** If the arguments ask for a secret by name, such as `db_password`, the whole value is masked. */
export function maskEntryValue(value: unknown, args: JsonObject, sensitive: Sensitive): unknown {
  const holder = { sensitive: sensitive.asksForSecret(args), value };
  return (sensitive.maskValue(holder, sensitive.secretsOf(args)) as JsonObject).value;
}
