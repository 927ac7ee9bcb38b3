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

/** A word of a route, such as `comments`, or the name of a parameter. Anything else in a link may be an id. */
const ROUTE_WORD = /^(?:[a-z_]*|[a-z]+(?:[A-Z][a-z]{2,})+)$/;

/** A number, a hash or UUID, a key such as `ABC-12`, or an opaque token with a digit such as `cus_9s6XKz`. */
const ID =
  /^(?:\d+|(?=.*\d)(?:[\da-f-]{7,}|[A-Z][A-Z\d]*-\d+|[a-z]+_[A-Za-z\d]{6,}|[A-Za-z\d]{12,}))$/;

/** The names on the way to a record in its link to itself. They say where the call has looked, and nothing new. */
export function routeOf(record: Fields): string[] {
  return SELF_NAMES.flatMap((name) => {
    const link = stringIn(record.get(name)) ?? '';
    const [path = ''] = apiBaseOf(link) ? link.split('?') : [];
    return path
      .split('/')
      .slice(0, -1)
      .filter((piece) => !ID.test(piece));
  });
}

/** The parts of a text, such as a link's segments and query values. */
export function piecesOf(text: string): string[] {
  return text.split(/[/?&=#]|\.\.\./);
}

/**
 * The parts of a route that may be ids. A plain word is one after the `subject` that the link is named for, as in
 * `project_url: …/projects/shop`.
 */
export function idsIn(route: string, subject: string): string[] {
  const pieces = piecesOf(decoded(route.replace(/\{[^{}]*\}/g, '')));
  const collection = subject.replace(/y$/, '');
  const followsSubject = (at: number) =>
    subject !== '' && at === pieces.length - 1 && pieces[at - 1]?.startsWith(collection);
  return pieces.filter((piece, at) => piece && (!ROUTE_WORD.test(piece) || followsSubject(at)));
}

function decoded(text: string): string {
  try {
    return text.includes('%') ? decodeURIComponent(text) : text;
  } catch {
    return text;
  }
}
