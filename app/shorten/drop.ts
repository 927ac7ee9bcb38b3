import { wordsOf } from '../protocol/tool.ts';
import { FILE_NAMING, isEmpty, isWrapper } from './find.ts';
import { apiBaseOf, apiBasesIn, idsIn } from './links.ts';
import { isFields, stringIn, type Fields, type Tree } from './tree.ts';

/** All that is ever left out, in the words that the model is told. */
export const DROPPED = ['empty fields', 'API links', 'avatars', 'signatures'] as const;
export type Dropped = (typeof DROPPED)[number];

/** These are tested against the words of a field's name, such as `next page token`. */
const CURSOR =
  /\b(cursor|next|prev|previous|continuation|marker|offset|after|before|page token|paging|pagination)\b|^(first|last)( link| page| url)?$/;
const LINK = /\b(url|uri|href|self)$/;
const FOR_PEOPLE =
  /\b(html|web|browser?|home|share|view|public|download|target|details|docs?|documentation|external)\b/;
const AVATAR = /\b(avatars?|gravatar)\b/;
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

type Role = 'kept' | 'text' | 'link' | 'avatar' | 'other';

/** Leaves out the fields that no agent acts on. The items of a list always stay, as their places have a meaning. */
export class Dropper {
  readonly dropped = new Set<Dropped>();
  readonly #options: Options;
  readonly #roles = new Map<string, Role>();
  #bases = new Set<string>();
  /** Every part of the values that stay, to tell whether an id is only in a link. */
  readonly #parts = new Set<string>();

  constructor(options: Options) {
    this.#options = options;
  }

  apply(root: Tree): Tree {
    if (!this.#options.onlyEmpty) this.#bases = apiBasesIn(root);
    this.#noteParts(root);
    // In a wrapper, an empty list is the answer: nothing was found.
    return this.#reduced(root, isFields(root) && isWrapper(root));
  }

  #reduced(tree: Tree, keepsEmpty = false): Tree {
    if (typeof tree === 'string') return tree;
    if (Array.isArray(tree)) return tree.map((item) => this.#reduced(item));
    // Where every value is empty, the names are all that the object says.
    if (tree.values().every(isEmpty)) return tree;
    const fields: Fields = new Map();
    for (const [name, value] of tree) {
      const role = this.#roleOf(name);
      const why = this.#whyDrop(tree, name, value, role);
      if (why && !(why === 'empty fields' && keepsEmpty)) {
        this.dropped.add(why);
        continue;
      }
      // A file may be given parsed, as in {"path": "a.json", "content": {…}}.
      const isFile = role === 'text' && tree.keys().some((own) => FILE_NAMING.test(own));
      const reduced = isFile ? value : this.#reduced(value);
      if (role === 'kept' || isEmpty(value) || !isEmpty(reduced)) fields.set(name, reduced);
    }
    return fields;
  }

  #whyDrop(record: Fields, name: string, value: Tree, role: Role): Dropped | undefined {
    if (role === 'kept' || role === 'text') return undefined;
    if (isEmpty(value)) return 'empty fields';
    if (this.#options.onlyEmpty) return undefined;
    if (role === 'avatar' && holdsOnlyLinks(value)) return 'avatars';
    if ((name === 'signature' || name === 'payload') && isSigned(record)) return 'signatures';
    return role === 'link' && this.#isApiLink(stringIn(value) ?? '') ? 'API links' : undefined;
  }

  #isApiLink(link: string): boolean {
    const base = this.#baseOf(link);
    return base !== undefined && idsIn(link.slice(base.length)).every((id) => this.#parts.has(id));
  }

  /** Defined for a link to the API's own routes, and for a URL template. */
  #baseOf(link: string): string | undefined {
    const base = apiBaseOf(link);
    if (base !== undefined && this.#bases.has(base)) return base;
    return /^https?:\/\/[^/\s]+(?=\/\S*\{[+/?]?[\w,*]+\})/.exec(link)?.[0];
  }

  #noteParts(tree: Tree, role: Role = 'other'): void {
    if (this.#options.onlyEmpty) return;
    if (isFields(tree)) {
      for (const [name, value] of tree) this.#noteParts(value, this.#roleOf(name));
    } else if (Array.isArray(tree)) {
      for (const item of tree) this.#noteParts(item);
    } else if (tree.length < 500 && /\d/.test(tree) && role !== 'avatar') {
      const value = stringIn(tree) ?? tree;
      if (role === 'link' && this.#baseOf(value) !== undefined) return;
      for (const id of idsIn(value)) this.#parts.add(id);
    }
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
