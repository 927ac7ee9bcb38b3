/** One call that was treated as a write. Values are present only as digests. */
export interface Observation {
  tool: string;
  at: number;
  ms: number;
  /** The values of its id arguments. */
  ids: Record<string, string[]>;
  /** Digests of the cache key and the answer, for a tool that may be a read. No `answer` if it could not be stored. */
  key?: string;
  answer?: string;
}

/** A way to cache one tool. */
export interface Trial {
  tool: string;
  ttl: number;
  /** The argument that ties its entries to writes. Without one, every write invalidates them. */
  id?: string;
}

export interface Replayed {
  savedCalls: number;
  savedMs: number;
  /** Of the calls saved, those that would have got an answer that had changed. */
  stale: number;
}

/** The names of a tool's id arguments if the tool counts as a write, and otherwise undefined. */
export type WriteIds = (tool: string) => string[] | undefined;

/** Simulates caching these calls with the trial's settings, and counts the saved calls and the stale answers. */
export function replay(
  calls: Observation[],
  { tool, ttl, id }: Trial,
  writeIds: WriteIds,
): Replayed {
  const outcome = { savedCalls: 0, savedMs: 0, stale: 0 };
  const held = new Map<string, { call: Observation; place: number }>();
  const writtenAt = new Map<string, number>();
  const last = { write: -1, blindWrite: -1 };

  for (const [place, call] of calls.entries()) {
    const ids = writeIds(call.tool);
    if (call.tool === tool && call.key) {
      const named = id === undefined ? undefined : call.ids[id];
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
    } else if (ids) {
      last.write = place;
      if (!ids.includes(id ?? '') || ids.some((name) => !call.ids[name])) last.blindWrite = place;
      for (const value of Object.values(call.ids).flat()) writtenAt.set(value, place);
    }
  }
  return outcome;
}
