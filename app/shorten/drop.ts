import { wordsOf } from '../protocol/tool.ts';
import { DATA_FILE, FILE_NAMING, isEmpty, isWrapper } from './find.ts';
import { apiBaseOf, apiBasesIn, idsIn, piecesOf, routeOf } from './links.ts';
import { isFields, stringIn, type Fields, type Tree } from './tree.ts';

/** All that is ever left out, in the words that the model is told. */
export const DROPPED = ['empty fields', 'API links', 'avatars', 'signatures'] as const;
export type Dropped = (typeof DROPPED)[number];

/** These are tested against the words of a field's name, such as `next page token`. */
const CURSOR =
  /\b(cursor|next|prev|previous|continuation|marker|offset|after|before|page token|paging|pagination)\b|^(first|last)( link| page| url)?$/;
const LINK = /\b(url|uri|href|self)$/;
const FOR_PEOPLE =
  /\b(html|web|browser?|home|share|view|public|download|target|details|docs?|documentation|external|signed|presigned|authorize|authorization|login|invite|join|checkout|receipt|preview|redirect|callback|webhook|return|success|cancel)\b/;
const AVATAR = /\b(avatars?|gravatar)( (urls?|uri|image|template|small|medium|large|\d+))*$/;
/** An object with one of these is a manifest or a schema, in which an empty value has a meaning. */
const DOCUMENT_MARKS = ['apiVersion', '$schema', 'openapi', 'swagger'];
const TEXT = /^(content|contents|text|source|code|patch|diff)$/;

/** One spelling for `pull_number`, `pullNumber` and `Pull-Number`. */
export function normalName(name: string): string {
  return name.toLowerCase().replace(/[\s_-]/g, '');
}

interface Options {
  /** The fields that stay whatever they hold, by `normalName`. */
  kept: Set<string>;
  /** Drops only empty values, so that the result needs no handle. */
  onlyEmpty?: boolean;
}

/** An item of a list, or all the data. `pieces` are those of its values that stay, without those of the records in its lists. */
interface Scope {
  record: Tree;
  outer?: Scope;
  pieces?: Set<string>;
}

type Role = 'kept' | 'text' | 'link' | 'avatar' | 'other';

/** Leaves out the fields that no agent acts on. The items of a list always stay, as their places have a meaning. */
export class Dropper {
  readonly dropped = new Set<Dropped>();
  readonly #options: Options;
  readonly #roles = new Map<string, Role>();
  #bases = new Set<string>();

  constructor(options: Options) {
    this.#options = options;
  }

  apply(root: Tree): Tree {
    if (!this.#options.onlyEmpty) this.#bases = apiBasesIn(root);
    // In a wrapper, an empty list is the answer: nothing was found.
    return this.#reduced(root, { record: root }, isFields(root) && isWrapper(root));
  }

  #reduced(tree: Tree, scope: Scope, keepsEmpty = false): Tree {
    if (typeof tree === 'string') return tree;
    if (Array.isArray(tree))
      return tree.map((item) => this.#reduced(item, { record: item, outer: scope }));
    // Where every value is empty, the names are all that the object says.
    if (tree.values().every(isEmpty) || DOCUMENT_MARKS.some((name) => tree.has(name))) return tree;
    const fields: Fields = new Map();
    for (const [name, value] of tree) {
      const role = this.#roleOf(name);
      const why = this.#whyDrop(tree, name, value, scope);
      if (why && !(why === 'empty fields' && keepsEmpty)) {
        this.dropped.add(why);
        continue;
      }
      const reduced = this.#staysWhole(tree, name, value) ? value : this.#reduced(value, scope);
      if (role === 'kept' || isEmpty(value) || !isEmpty(reduced)) fields.set(name, reduced);
    }
    return fields;
  }

  #staysWhole(record: Fields, name: string, value: Tree): boolean {
    if (typeof value === 'string') return true;
    // A file may be given parsed, as in {"path": "a.json", "content": {…}} or {"a.json": {…}}.
    if (this.#roleOf(name) === 'text') return record.keys().some((own) => FILE_NAMING.test(own));
    if (name.includes('.') && DATA_FILE.test(name)) return true;
    // As in {"next": {"href": …}}.
    return (
      isFields(value) &&
      (value.has('href') || value.has('url') || value.has('uri')) &&
      value.values().every((own) => typeof own === 'string') &&
      [CURSOR, FOR_PEOPLE].some((pattern) => pattern.test(wordsOf(name)))
    );
  }

  #whyDrop(record: Fields, name: string, value: Tree, scope: Scope): Dropped | undefined {
    const role = this.#roleOf(name);
    if (role === 'kept' || role === 'text') return undefined;
    if (isEmpty(value)) return 'empty fields';
    if (this.#options.onlyEmpty) return undefined;
    if (role === 'avatar' && holdsOnlyLinks(value)) return 'avatars';
    if ((name === 'signature' || name === 'payload') && isSigned(record)) return 'signatures';
    // A link with a relation, such as "next" or "approve", is there to be followed.
    if (role !== 'link' || (record.get('rel') ?? '"self"') !== '"self"') return undefined;
    const link = stringIn(value) ?? '';
    const base = this.#baseOf(link);
    if (base === undefined) return undefined;
    const ids = idsIn(
      link.slice(base.length),
      /([a-z]+)[_-]?ur[li]$/i.exec(name)?.[1]?.toLowerCase() ?? '',
    );
    return ids.every((id) => this.#says(scope, id)) ? 'API links' : undefined;
  }

  /** Defined for a link to the API's own routes, and for a URL template. A bare `{name}` elsewhere may be a user's own. */
  #baseOf(link: string): string | undefined {
    const base = apiBaseOf(link);
    if (base !== undefined && (this.#bases.has(base) || /\{\w+\}/.test(link))) return base;
    return /^https?:\/\/[^/\s]+(?=\/\S*\{[+/?][\w,*]+\})/.exec(link)?.[0];
  }

  /** Whether an id stays in this record or one around it. In another record it would not say how the two are related. */
  #says(scope: Scope, id: string): boolean {
    scope.pieces ??= this.#piecesIn(scope.record, new Set());
    return scope.pieces.has(id) || (scope.outer !== undefined && this.#says(scope.outer, id));
  }

  #piecesIn(tree: Tree, pieces: Set<string>, role: Role = 'other'): Set<string> {
    if (role === 'avatar') return pieces;
    if (isFields(tree)) {
      for (const piece of routeOf(tree)) pieces.add(piece);
      for (const [name, value] of tree) this.#piecesIn(value, pieces, this.#roleOf(name));
    } else if (Array.isArray(tree)) {
      for (const item of tree) if (typeof item === 'string') this.#piecesIn(item, pieces);
    } else if (tree.length < 500) {
      const value = stringIn(tree) ?? tree;
      if (role !== 'link' || this.#baseOf(value) === undefined)
        for (const piece of piecesOf(value)) pieces.add(piece);
    }
    return pieces;
  }

  #roleOf(name: string): Role {
    const role = this.#roles.get(name) ?? roleOf(name, this.#options.kept);
    this.#roles.set(name, role);
    return role;
  }
}

function roleOf(name: string, kept: Set<string>): Role {
  const words = wordsOf(name);
  if (TEXT.test(words)) return 'text';
  if (kept.has(normalName(name)) || CURSOR.test(words)) return 'kept';
  if (AVATAR.test(words)) return 'avatar';
  return LINK.test(words) && !FOR_PEOPLE.test(words) ? 'link' : 'other';
}

function holdsOnlyLinks(tree: Tree): boolean {
  if (typeof tree === 'string') return /^"(https?:\/\/|data:image\/)\S+"$/.test(tree);
  return tree.values().every(holdsOnlyLinks);
}

/** A signature and the text that it signs, beside the verdict on them. Without a verdict the agent may have to check it. */
function isSigned(record: Fields): boolean {
  return (
    record.has('verified') &&
    ['signature', 'payload'].every((name) => stringIn(record.get(name)) !== undefined)
  );
}
