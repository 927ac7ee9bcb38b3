import { closeSync, existsSync, openSync, renameSync } from 'node:fs';
import { sizeOf, type Damage } from './damage.ts';
import { moveDatabase, openFile, removeDatabase } from './file.ts';
import { APPROVALS, noteReport, noteUnnamedLoss } from './losses.ts';
import { describeRescue } from './rescue-report.ts';
import { salvage } from './salvage.ts';

// A rescue has two steps, so that a crash or a full disk at any point loses nothing more. The first builds a new
// database beside the damaged one. The second swaps them, and is repeated at the next start if it was interrupted.

/** Builds a database from what is whole in the damaged one at `path`, which it leaves as it is. */
export function prepareRescue(path: string, damage: Damage, isRunning: boolean): void {
  const draft = `${path}.rescuing`;
  removeDatabase(draft);
  try {
    {
      using target = openFile(draft);
      // With a write-ahead log, every page would be written twice.
      target.exec(
        'PRAGMA journal_mode = DELETE; PRAGMA synchronous = FULL; PRAGMA cache_size = -32768; BEGIN',
      );
      const salvaged = salvage(path, target);
      if (!salvaged.records.areAllNamed) noteUnnamedLoss(target, APPROVALS);
      noteReport(target, describeRescue(salvaged, { damage, keptAs: keptNameOf(path), isRunning }));
      target.exec('COMMIT');
    }
    renameSync(draft, preparedName(path));
  } finally {
    removeDatabase(draft);
  }
}

/** If a rescue is prepared, moves the damaged database aside and puts the new one in its place. */
export function finishRescue(path: string): void {
  if (!existsSync(preparedName(path))) return;
  const keptAs = keptNameOf(path);
  if (keptAs) {
    // If only the log is left, an empty file goes with it, so that no later rescue chooses the same name.
    if (!existsSync(path)) closeSync(openSync(path, 'a', 0o600));
    moveDatabase(path, keptAs);
  } else removeDatabase(path);
  renameSync(preparedName(path), path);
}

/** The first unused name for a damaged database, or undefined if there is nothing in it to keep. */
function keptNameOf(path: string): string | undefined {
  if (sizeOf(path) + sizeOf(`${path}-wal`) === 0) return undefined;
  let name = `${path}.corrupt`;
  for (let number = 2; existsSync(name); number++) name = `${path}.corrupt-${number}`;
  return name;
}

function preparedName(path: string): string {
  return `${path}.rescued`;
}
