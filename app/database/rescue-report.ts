import type { Damage } from './damage.ts';
import { APPROVALS, AUDIT_LOG } from './losses.ts';
import type { SalvagedRecords } from './salvage-records.ts';
import type { SalvagedValues } from './salvage-values.ts';
import type { Salvaged } from './salvage.ts';

const HELD =
  'Servers with holdChanges have those tools held until you approve them on the Security screen.';

interface Circumstances {
  damage: Damage;
  /** Where the damaged file is kept, if there was anything to keep. */
  keptAs: string | undefined;
  /** A running service has the whole audit log in memory, and saves it again. */
  isRunning: boolean;
}

/** Tells the user what a rescue of store.db saved, and what it did not. */
export function describeRescue(
  { values, records }: Salvaged,
  { damage, keptAs, isRunning }: Circumstances,
): string {
  const start = `The store was ${damage}, so Larder began a new one`;
  if (!keptAs && !isRunning)
    return `${start}. Any stored values, audit log and tool approvals in store.db are lost. ${HELD}`;
  return [
    `${start}, with the ${valuesText(values.saved)} that could be read.`,
    lostValues(values),
    isRunning ? 'The audit log was rescued.' : auditLog(records),
    approvals(records),
    ...(keptAs ? [`The old file is ${keptAs}.`] : []),
  ].join(' ');
}

function valuesText(count: number): string {
  return `${count.toLocaleString('en')} ${count === 1 ? 'value' : 'values'}`;
}

function lostValues({ lost }: SalvagedValues): string {
  if (lost === undefined) return 'It cannot tell how many were lost.';
  return lost === 0
    ? 'No value was lost.'
    : `${valuesText(lost)} ${lost === 1 ? 'was' : 'were'} lost.`;
}

function auditLog({ saved, lost, areAllNamed }: SalvagedRecords): string {
  const part = saved.has(AUDIT_LOG) ? 'Part of the audit log' : 'The audit log';
  if (lost.has(AUDIT_LOG)) return `${part} was lost.`;
  return areAllNamed ? 'The audit log was rescued.' : `${part} may be lost.`;
}

function approvals({ saved, lost, areAllNamed }: SalvagedRecords): string {
  if (!areAllNamed) {
    const rescued = saved.get(APPROVALS)?.join(', ');
    return `The tool approvals ${rescued ? `of all servers but ${rescued} ` : ''}may be lost. ${HELD}`;
  }
  const servers = lost.get(APPROVALS)?.join(', ');
  return servers
    ? `The tool approvals of ${servers} were lost. ${HELD}`
    : 'The tool approvals were rescued.';
}
