import { hash } from 'node:crypto';

/** The tag of an entry that cannot say what it depends on. Every write to its server invalidates it. */
export const ANY_WRITE = '*';

/** The place of one answer in the cache. */
export interface Slot {
  /** The key. */
  id: string;
  server: string;
  tool: string;
  /** Canonical JSON. */
  arguments: string;
  /** A digest of the rules that the answer is stored under, to find it when they change. */
  policy: string;
  tags: string[];
  /** For a private entry, the name of the token that owns it. */
  partition?: string;
}

export interface Lifetime {
  ttlMs: number;
  /** How long past its TTL the entry is kept, to be served as stale. */
  graceMs: number;
}

/**
 * What must still match for an entry to be used. A path maps to that file's state, `@SERVER` to that server's write
 * version, and `#team` to the team's stamp.
 */
export type Validators = Record<string, string>;

export const TEAM_STAMP = '#team';
/** The key for the session that an entry was fetched for, while it is not known that other sessions get the same answer. */
export const SESSION = '#session';
/** The key, in a stored value's validators, for the name of the tool that loaded the value. */
export const LOADER = '#loader';

export function partsOf(validators: Validators): { files: Validators; servers: Validators } {
  const states = Object.entries(validators);
  return {
    files: Object.fromEntries(states.filter(([name]) => !/^[@#]/.test(name))),
    servers: Object.fromEntries(
      states.flatMap(([name, version]) => (name.startsWith('@') ? [[name.slice(1), version]] : [])),
    ),
  };
}

/** What a fetch brought back. */
export interface Content {
  value: string;
  /** Present if the value is an error, and says in which form. */
  fault?: string;
  validators?: Validators;
  fetchMs: number;
}

export interface Entry extends Content {
  id: string;
  serial: number;
  generation: number;
  tags: string[];
  /** When its fetch began: the earliest moment that the answer can be from. */
  fetchedAt: number;
  expiresAt: number;
  discardAt: number;
  /** Present for a large value, which is held compressed. Use `read`: getting `value` inflates on the main thread. */
  large?: { size: number; read(): Promise<Buffer | undefined> };
}

/** `origin` is a digest of all that an answer depends on, apart from the arguments. */
export function keyOf(origin: string, canonicalArguments: string): string {
  return hash('sha256', `${origin}\n${canonicalArguments}`);
}
