import type { Packed } from '../entries/packer.ts';
import { keyOf, type Validators } from '../slot.ts';

export const STORE = '@store';
/** The tool that every stored value is listed under. */
export const STORE_TOOL = 'store_data';
/** SQL for the rows of all versions of a key, given the key's id. */
export const OF_KEY = `shelf = (SELECT id FROM shelves WHERE ended IS NULL) AND tool = '${STORE_TOOL}' AND policy = ?`;

/** A key within a partition: a private token's partition, or the empty string for the one that other tokens share. */
export interface Address {
  partition: string;
  key: string;
}

export interface NewValue extends Address {
  version?: string;
  /** JSON. */
  text: string;
  ttlMs: number;
  validators?: Validators;
  /** How long its loader took, if it had one. */
  fetchMs?: number;
  /** Set for a copy of a server's answer. If the store is full, the copy is refused rather than evict other values. */
  evictsNone?: boolean;
  /** The call that it came from shows it to be a secret. */
  sensitive?: true;
  /** For a large value, `text` already compressed and searched for secrets, on a thread. */
  packed?: Packed;
}

/** One version of a key, without its value. */
export interface Held {
  /** Orders values by when they were stored. */
  serial: number;
  key: string;
  version?: string;
}

export type Change = NewValue | (Address & { removes: true });

/**
 * The newest value of a key has the key's own id, and its older versions have ids of their own.
 * So when the newest expires, no older one takes its place.
 */
export function storedId({ partition, key }: Address, olderVersion?: string): string {
  return keyOf(STORE, JSON.stringify([partition, key, olderVersion]));
}

export function tagOf(version: string): string {
  return `version:${version}`;
}
