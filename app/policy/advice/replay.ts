/** One call that was treated as a write. Values are present only as digests. */
export interface Observation {
  tool: string;
  at: number;
  ms: number;
  /** The values of its id arguments. */
  ids: Record<string, string[]>;
  /** Present for a tool that may be a read, and `answer` too unless it could not be stored. */
  key?: string;
  answer?: string;
}

/** A way to cache one tool. */
export interface Trial {
  tool: string;
  ttl: number;
  /** The argument that ties its entries to writes. Without one, every write drops them. */
  id?: string;
}

export interface Replayed {
  savedCalls: number;
  savedMs: number;
  /** Of the calls saved, those that would have got an answer that had changed. */
  stale: number;
}

/** What the trial would have made of these calls. `isWrite` tells the calls that would drop entries. */
export function replay(
  calls: Observation[],
  { tool, ttl, id }: Trial,
  isWrite: (tool: string) => boolean,
): Replayed {
  const outcome = { savedCalls: 0, savedMs: 0, stale: 0 };
  const held = new Map<string, { call: Observation; place: number }>();
  const writtenAt = new Map<string, number>();
  const last = { write: -1, blindWrite: -1 };

  for (const [place, call] of calls.entries()) {
    const named = id === undefined ? undefined : call.ids[id];
    if (call.tool === tool && call.key) {
      const entry = held.get(call.key);
      const droppedAt = named
        ? named.reduce((at, value) => Math.max(at, writtenAt.get(value) ?? -1), last.blindWrite)
        : last.write;
      if (entry && entry.place > droppedAt && call.at - entry.call.at < ttl * 1000) {
        outcome.savedCalls++;
        outcome.savedMs += call.ms;
        if (call.answer !== entry.call.answer) outcome.stale++;
      } else if (call.answer) {
        held.set(call.key, { call, place });
      }
    } else if (isWrite(call.tool)) {
      last.write = place;
      if (!named) last.blindWrite = place;
      for (const value of named ?? []) writtenAt.set(value, place);
    }
  }
  return outcome;
}
