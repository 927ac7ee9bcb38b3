import { Matcher, type SearchedRow, type Terms } from './matcher.ts';

/** Takes a serial to start after, a serial to end at, and a server and a tool that may each be null. */
export const SELECT_SEARCHED = `SELECT entries.id, serial, server, tool, policy, partition, arguments, tags,
    proof AS validators, form, checksum, data
  FROM entries NOT INDEXED CROSS JOIN shelves ON shelves.id = shelf CROSS JOIN bodies ON entry = serial
  WHERE serial > ? AND serial <= ? AND ended IS NULL AND server = coalesce(?, server) AND tool = coalesce(?, tool)
  ORDER BY serial`;

export interface ScanRequest {
  path: string;
  /** For `SELECT_SEARCHED`. */
  values: [after: number, upTo: number, server: string | null, tool: string | null];
  terms: Terms;
}

export interface Scanned {
  /** Of the entries that match. */
  serials: number[];
  /** The serial of the last entry that was looked at. Absent if none was left. */
  last?: number;
}

/** Looks at rows until they or the time run out. */
export function scan(rows: Iterable<SearchedRow>, terms: Terms, ms: number): Scanned {
  const matcher = new Matcher(terms);
  const deadline = performance.now() + ms;
  const scanned: Scanned = { serials: [] };
  for (const row of rows) {
    if (matcher.matches(row)) scanned.serials.push(row.serial);
    scanned.last = row.serial;
    if (performance.now() > deadline) break;
  }
  return scanned;
}
