import type { DatabaseSync } from 'node:sqlite';
import { z } from 'zod';
import { Records, type Statements } from './records.ts';

/** The collections in store.db that a rescue reports on. */
export const [APPROVALS, AUDIT_LOG] = ['definitions', 'audit'] as const;

const [REPORTS, UNNAMED] = ['rescue-reports', 'unnamed-losses'];

// A rescue leaves these notes in the new database, in the transaction that fills it. So they outlast a crash, and stay
// until the part of Larder that they are meant for has acted on them and deleted them.

/** The reports of rescues that are not in the audit log yet. */
export function rescueReports(database: Statements): Records<string> {
  return new Records(database, REPORTS, z.string());
}

export function noteReport(connection: DatabaseSync, report: string): void {
  connection
    .prepare('INSERT INTO records VALUES (?, hex(randomblob(8)), ?)')
    .run(REPORTS, JSON.stringify(report));
}

/** The collections that may have lost records without a trace. In these, an absent record may once have existed. */
export function unnamedLosses(database: Statements): Records<true> {
  return new Records(database, UNNAMED, z.literal(true));
}

export function noteUnnamedLoss(connection: DatabaseSync, collection: string): void {
  connection
    .prepare(`INSERT OR REPLACE INTO records VALUES (?, ?, 'true')`)
    .run(UNNAMED, collection);
}
