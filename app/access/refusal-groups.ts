import { memoize } from '../runtime/memoize.ts';

interface Refused {
  actor: string;
  text: string;
}

/** How many words at the start of a refusal say what sort it is. The rest names what was asked for. */
const LEADING_WORDS = 5;

/** The start of a refusal's text, without the `SERVER TOOL: ` in front of a call's, and without quotations and numbers. */
const sortOf = memoize(({ text }: Refused) =>
  text
    .replace(/^\S+ \S+: /, '')
    .replace(/"[^"]*"|\S*\d\S*/g, '')
    .split(' ', LEADING_WORDS)
    .join(' '),
);

/**
 * The refusal to drop from a full list, which is newest first: the oldest from whoever has the most of the most common
 * sort. So a flood pushes out only its own records, even if each has another text.
 */
export function mostRepeated<Own extends Refused>(refusals: Own[]): Own | undefined {
  return largestGroup(largestGroup(refusals, sortOf), ({ actor }) => actor).at(-1);
}

/** Of groups that are equally large, the last. */
function largestGroup<Own>(items: Own[], keyOf: (item: Own) => string): Own[] {
  return Map.groupBy(items, keyOf)
    .values()
    .reduce<Own[]>((largest, group) => (group.length >= largest.length ? group : largest), []);
}
