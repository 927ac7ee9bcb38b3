import type { Dialect, Kind } from '../../config/rule.ts';
import type { SessionEffect } from './session.ts';

export interface SqlQuestion {
  text: string;
  /** Without one, the text must read the same in each of the common dialects. */
  dialect?: Dialect;
  /** Further functions that a rule declares to be repeatable reads. */
  functions?: string[];
  /** A query that reads the clock is a read. */
  cacheClock?: boolean;
  /** Add this LIMIT to a query that has none. */
  limit?: number;
}

export interface Table {
  schema?: string;
  name: string;
  written: boolean;
}

export type Flag = 'select-star' | 'cross-join' | 'no-limit';

/** What the parser can prove about some SQL, which may hold several statements. */
export interface Statement {
  kind: Kind;
  /** Why it is not a read. */
  why?: string;
  /** Equal for texts that differ only in whitespace, comments and the case of keywords. */
  key: string;
  /** Absent if it may reach tables that it does not name. */
  tables?: Table[];
  /**
   * `rows` reads or changes rows. `wrapper` runs such a statement inside it, as EXPLAIN ANALYZE does. `definition` is
   * any other single statement.
   */
  shape: 'rows' | 'wrapper' | 'definition' | 'several' | 'unparsed';
  /** It holds a query that may return any number of rows. */
  unlimited: boolean;
  flags: Flag[];
  /** The SQL with the LIMIT added. If present, the other fields describe this text rather than the original. */
  rewritten?: string;
  /** Present if it changes the state of its database connection. */
  session?: SessionEffect;
}

export function unparsed(why: string): Statement {
  return { kind: 'write', why, key: '', shape: 'unparsed', unlimited: false, flags: [] };
}
