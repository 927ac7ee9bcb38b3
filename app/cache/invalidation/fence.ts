import type { Reason } from '../../protocol/reasons.ts';
import type { Slot } from '../slot.ts';

/**
 * A fetch in flight. Once a write, an invalidation or a newer fetch sets `overtaken`, other calls may not join the
 * fetch and its answer may not be stored.
 */
export interface Ticket {
  readonly slot: Slot;
  startedAt: number;
  overtaken?: Reason;
}

/** What a write may change. */
export interface Scope {
  server: string;
  /** If absent, the scope is all of the server's entries. */
  tags?: string[];
}

export interface OpenWrite {
  /** What it may change on a server, if anything. */
  scopeOn(server: string): Scope | undefined;
  /** Extends its scope on this server to all of the server's entries. */
  widen(server: string): void;
  /** Why nothing in its scope is stored for now. */
  reason: Reason;
}

export function covers(scope: Scope | undefined, slot: Slot): boolean {
  if (scope?.server !== slot.server) return false;
  const { tags } = scope;
  return !tags || slot.tags.some((tag) => tags.includes(tag));
}

/**
 * Keeps stale answers out of the cache. Invalidating entries is not enough for that: a read that was sent before a
 * write, or during it, can return afterwards with the old data.
 */
export class Fence {
  readonly tickets = new Set<Ticket>();
  readonly writes = new Set<OpenWrite>();

  overtake(reason: Reason, affects: (slot: Slot) => boolean): void {
    for (const ticket of this.tickets) {
      if (affects(ticket.slot)) ticket.overtaken ??= reason;
    }
  }

  /** Why this fetch's answer must not be stored, if it must not. */
  notCacheable(ticket: Ticket): Reason | undefined {
    if (ticket.overtaken) return ticket.overtaken;
    const { slot } = ticket;
    return this.writes.values().find((write) => covers(write.scopeOn(slot.server), slot))?.reason;
  }
}
