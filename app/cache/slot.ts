import { hash } from 'node:crypto';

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
}

export interface Entry {
  id: string;
  shelf: number;
  value: string;
  /** When its fetch began: the earliest moment that the answer can be from. */
  fetchedAt: number;
  fetchMs: number;
  expiresAt: number;
}

/** `origin` is a digest of all that an answer depends on, apart from the arguments. */
export function keyOf(origin: string, canonicalArguments: string): string {
  return hash('sha256', `${origin}\n${canonicalArguments}`);
}
