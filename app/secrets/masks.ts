import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '../runtime/errors.ts';
import { isObject } from '../text/json.ts';
import { MASK } from './sensitive.ts';

/** The flag in front of a list's item, such as `--token`, or else the empty string. */
export function flagBefore(list: unknown[], index: number): string {
  return /^--?[\w-]+$/.exec(String(list[index - 1]))?.[0] ?? '';
}

/**
 * Replaces each mask in edited settings with the value that it stands for. `saved` is the settings before the edit, and
 * `shown` is the same with its masks. Refuses if it is not certain which value a mask stands for.
 */
export function unmasked(edited: unknown, saved: unknown, shown: unknown, path = ''): unknown {
  if (isDeepStrictEqual(edited, shown)) return saved;
  if (Array.isArray(edited)) {
    return edited.map((item, index) => {
      const origin =
        Array.isArray(shown) && item === MASK ? originOf(edited, index, shown) : undefined;
      return origin !== undefined && Array.isArray(saved)
        ? (saved[origin] as unknown)
        : unmasked(item, undefined, undefined, `item ${index + 1} of ${path}`);
    });
  }
  if (isObject(edited)) {
    return Object.fromEntries(
      Object.entries(edited).map(([key, own]) => [
        key,
        unmasked(own, memberOf(saved, key), memberOf(shown, key), path ? `${path}.${key}` : key),
      ]),
    );
  }
  if (typeof edited !== 'string' || !edited.includes(MASK)) return edited;
  // Another save may have moved the value into the vault since it was shown masked.
  if (edited === MASK && typeof saved === 'string' && /^\$\{secret:\w+\}$/.test(saved))
    return saved;
  throw new Refusal(
    'invalid',
    `Nothing was saved, as it is not certain which value ${MASK} stands for in ${path}. Type the value again. Or save once without this change, which gives each secret a placeholder that can be moved`,
  );
}

/** The index in `shown` of the value that a mask in an edited list stands for, if only one can be meant. */
function originOf(edited: unknown[], index: number, shown: unknown[]): number | undefined {
  const [before, now] = [masksIn(shown), masksIn(edited)];
  const [only = 0] = before;
  if (before.length === 1 && now.length === 1 && !flagBefore(shown, only)) return only;

  const flag = flagBefore(edited, index);
  const [origin, ...others] = before.filter((at) => flagBefore(shown, at) === flag);
  const claims = now.filter((at) => flagBefore(edited, at) === flag);
  if (!flag || origin === undefined || others.length > 0 || claims.length > 1) return undefined;
  // Of two masks in a row, either may have been deleted.
  return shown[origin + 1] === MASK ? undefined : origin;
}

function masksIn(list: unknown[]): number[] {
  return list.flatMap((item, index) => (item === MASK ? index : []));
}

function memberOf(value: unknown, key: string): unknown {
  return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined;
}
