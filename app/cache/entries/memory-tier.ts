import { LRUCache } from 'lru-cache';
import type { Entry } from '../slot.ts';

const FULL_BYTES = 32 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 300;

/** Copies of the entries that were read last. Losing one costs a read of the database. */
export class MemoryTier {
  #held = holding(FULL_BYTES);

  get size(): { entries: number; bytes: number; maxBytes: number } {
    const { size, calculatedSize, maxSize } = this.#held;
    return { entries: size, bytes: calculatedSize, maxBytes: maxSize > 1 ? maxSize : 0 };
  }

  /** Resizes the tier to this share of its full size, evicting the least recently used entries. */
  resize(share: number): void {
    const resized = holding(Math.max(1, FULL_BYTES * share));
    if (resized.maxSize === this.#held.maxSize) return;
    this.#held.rforEach((entry, id) => resized.set(id, entry));
    this.#held = resized;
  }

  get(id: string): Entry | undefined {
    return this.#held.get(id);
  }

  ids(): Iterable<string> {
    return this.#held.keys();
  }

  add(entry: Entry): void {
    this.#held.set(entry.id, entry);
  }

  delete(id: string): void {
    this.#held.delete(id);
  }

  clear(): void {
    this.#held.clear();
  }
}

function holding(maxSize: number): LRUCache<string, Entry> {
  return new LRUCache({
    maxSize,
    sizeCalculation: (entry) => (entry.large?.size ?? entry.value.length) + ENTRY_OVERHEAD_BYTES,
  });
}
