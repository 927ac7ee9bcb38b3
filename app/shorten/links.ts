import { isFields, stringIn, type Fields, type Tree } from './tree.ts';

/** The start of an address that may be an API's: a host named `api`, or a path with `api` or `rest` and a version. */
const API_BASE =
  /^https?:\/\/(?:api\.[^/?#\s]+|[^/?#\s]+\/(?:api|rest\/[a-z-]+)\/(?:v?\d[\d.]*|latest))(?=[/?]|$)/i;
const SELF_NAMES = ['self', 'url', 'href'];
const ID_NAME = /^(_?id|uuid|sha|key)$|_id$|[a-z]Id$/;

/**
 * The bases of the API that this data comes from. Documentation and webhooks have such addresses too, so a base counts only
 * where a record links to itself there: it has an id, and its link is named `self` or ends in one of the record's values.
 */
export function apiBasesIn(root: Tree): Set<string> {
  const bases = new Set<string>();
  function visit(tree: Tree): void {
    if (typeof tree === 'string') return;
    if (isFields(tree))
      for (const name of SELF_NAMES) {
        const link = stringIn(tree.get(name)) ?? '';
        const base = apiBaseOf(link);
        if (base && !bases.has(base) && linksToItself(tree, name, link)) bases.add(base);
      }
    for (const inner of tree.values()) visit(inner);
  }
  visit(root);
  return bases;
}

export function apiBaseOf(link: string): string | undefined {
  return API_BASE.exec(link)?.[0];
}

function linksToItself(record: Fields, name: string, link: string): boolean {
  if (!record.keys().some((own) => ID_NAME.test(own))) return false;
  const [path = ''] = link.split('?');
  const ends = (value: string) =>
    path.endsWith(`/${value}`) || path.endsWith(`/${encodeURIComponent(value.toWellFormed())}`);
  return (
    name === 'self' ||
    record.values().some((own) => typeof own === 'string' && ends(stringIn(own) ?? own))
  );
}

/** A number, a hash or UUID, a key such as `ABC-12`, or an opaque token with a digit such as `cus_9s6XKz`. */
const ID =
  /^(?:\d+|(?=.*\d)(?:[\da-f-]{7,}|[A-Z][A-Z\d]*-\d+|[a-z]+_[A-Za-z\d]{6,}|[A-Za-z\d]{12,}))$/;

/** The parts of a text, such as a link's segments and query values, that look like ids. */
export function idsIn(text: string): string[] {
  return text.split(/[/?&=#{]|\.\.\./).filter((part) => ID.test(part));
}
