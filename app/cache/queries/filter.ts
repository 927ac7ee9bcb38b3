import { NOT_DROPPED } from '../entries/tags.ts';
import type { Slot } from '../slot.ts';

/** Which entries to list or clear. An empty filter matches them all. */
export interface Filter {
  server?: string;
  tool?: string;
  /** Text to find in the server's name, the tool's name, the arguments, the tags or the key. */
  search?: string;
  ids?: string[];
  /** A private token's partition, or the empty string for the entries that all other tokens share. */
  partition?: string;
}

export interface Condition {
  sql: string;
  values: (string | number)[];
}

/** The filter as a condition on `entries`, which leaves out expired and invalidated ones. */
export function conditionOf(
  { server, tool, search, ids, partition }: Filter,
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
  if (partition !== undefined) add('partition = ?', partition);
  if (ids) add('entries.id IN (SELECT value FROM json_each(?))', JSON.stringify(ids));
  if (search) {
    const pattern = containing(search);
    // Arguments and tags are JSON, in which a quote or a backslash is escaped.
    const inJson = containing(JSON.stringify(search).slice(1, -1));
    add(
      `(tool LIKE ? ESCAPE '^' OR (arguments NOT LIKE '!%' AND (arguments LIKE ? ESCAPE '^' OR arguments LIKE ? ESCAPE '^'))
        OR tags LIKE ? ESCAPE '^' OR entries.id = ?
        OR shelf IN (SELECT id FROM shelves WHERE server LIKE ? ESCAPE '^'))`,
      pattern,
      pattern,
      inJson,
      inJson,
      search,
      pattern,
    );
  }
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

function containing(text: string): string {
  return `%${text.replace(/[%_^]/g, '^$&')}%`;
}
