import { NOT_DROPPED } from '../entries/tags.ts';
import type { Slot } from '../slot.ts';

/** Which entries to list or clear. An empty filter matches them all. */
export interface Filter {
  server?: string;
  tool?: string;
  /** Text to find in what the dashboard shows of an entry. `Search.resolve` turns it into `serials`. */
  search?: string;
  /** The search covers names, arguments and tags alone. */
  skipsValues?: true;
  /** `EntryStore.resolve` turns this into `serials` too. */
  narrowing?: Narrowing;
  tools?: string[];
  serials?: number[];
  ids?: string[];
  /** A private token's partition, or the empty string for the entries that all other tokens share. */
  partition?: string;
}

/** A test of entries that needs knowledge which the cache lacks, such as of their SQL. */
export interface Narrowing {
  /** For the audit log. */
  label: string;
  /** Only the entries of these tools can pass it. */
  tools: string[];
  takes(entry: Pick<Slot, 'id' | 'server' | 'tool' | 'arguments'>): Promise<boolean>;
}

export interface Condition {
  sql: string;
  values: (string | number)[];
}

/** The filter as a condition on `entries`, which leaves out expired and invalidated ones. */
export function conditionOf(
  { server, tool, tools, search, narrowing, serials, ids, partition }: Filter,
  now: number,
): Condition {
  const clauses: string[] = [];
  const values: Condition['values'] = [];
  const add = (clause: string, ...own: Condition['values']) => {
    clauses.push(clause);
    values.push(...own);
  };

  // A unary + keeps SQLite from using an index for these two conditions, so it can use the index that gives the order.
  add('+discard_at > ?', now);
  add(NOT_DROPPED);
  if (server !== undefined)
    add('shelf = (SELECT id FROM shelves WHERE ended IS NULL AND server = ?)', server);
  if (tool !== undefined) add('tool = ?', tool);
  if (tools) add('tool IN (SELECT value FROM json_each(?))', JSON.stringify(tools));
  if (partition !== undefined) add('partition = ?', partition);
  if (ids) add('entries.id IN (SELECT value FROM json_each(?))', JSON.stringify(ids));
  if (serials) add('serial IN (SELECT value FROM json_each(?))', JSON.stringify(serials));
  else if (search || narrowing) throw new Error('A search must be resolved first');
  return { sql: clauses.join(' AND '), values };
}

/** Whether the filter goes by no more than server and partition, for which there are running totals. */
export function isBroad({ server: _server, partition: _partition, ...narrower }: Filter): boolean {
  return Object.values(narrower).every((value) => value === undefined);
}

/** Whether the filter may match the entry that a fetch in flight will store. Errs on the side of yes. */
export function mayMatch({ server, tool, ids, partition }: Filter, slot: Slot): boolean {
  return (
    (partition === undefined || partition === (slot.partition ?? '')) &&
    (server ?? slot.server) === slot.server &&
    (tool ?? slot.tool) === slot.tool &&
    (ids?.includes(slot.id) ?? true)
  );
}
