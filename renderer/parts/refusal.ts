import type { Fault } from '../../app/api/contract.ts';
import { messageOf, Refused } from '../state/api.ts';

/**
 * Says why a form was refused, by the labels and in the units of its fields. A field is named by the end of its value's
 * path. If the value is what was typed times some factor, such as bytes for MB, that is the field's `data-scale`.
 */
export function explainRefusal(failure: unknown, form: HTMLFormElement): string {
  const faults = failure instanceof Refused ? failure.faults : [];
  const lines = faults.flatMap((fault) => explainFault(fault, form) ?? []);
  return lines.length > 0 && lines.length === faults.length
    ? `${[...new Set(lines)].join('; ')}.`
    : messageOf(failure);
}

function explainFault(
  { path, cause, least, most }: Fault,
  form: HTMLFormElement,
): string | undefined {
  const [field] = [...form.querySelectorAll<HTMLInputElement>('[name]')]
    .filter(({ name }) => `.${path}`.endsWith(`.${name}`))
    .toSorted((a, b) => b.name.length - a.name.length);
  const label = field?.labels?.[0]?.textContent.trim();
  if (!field || !label) return undefined;
  const scale = Number(field.dataset.scale ?? 1);
  const inUnits = (bound: number) =>
    (bound / scale).toLocaleString('en', { maximumSignificantDigits: 6 });
  if (scale === 1) return `“${label}” ${cause}`;
  if (most !== undefined) return `“${label}” must be at most ${inUnits(most)}`;
  if (least === undefined) return `“${label}” must be a number`;
  return `“${label}” must be ${least > 1 ? `at least ${inUnits(least)}` : 'more than 0'}`;
}
