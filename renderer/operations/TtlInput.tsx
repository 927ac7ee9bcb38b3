import { useState } from 'react';
import type { OperationView } from '../../app/api/contract.ts';
import { ttlText } from '../parts/format.ts';
import { attempt } from '../state/feedback.ts';
import { confirmRead } from './confirm-read.ts';
import { saveTtl } from './LongTtlDialog.tsx';

const UNITS = { s: 1, m: 60, h: 3600, d: 86_400 };

/** Takes `90`, `90 s`, `5 min`, `2h`, `1d` and `off`. */
function parseTtl(text: string): number {
  if (/^\s*(off)?\s*$/i.test(text)) return 0;
  const [, amount, unit = 's'] =
    /^\s*(\d*\.?\d+)\s*(s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?)?\s*$/.exec(
      text.toLowerCase(),
    ) ?? [];
  if (amount === undefined)
    throw new Error(`“${text}” is not a TTL. Type seconds, a time such as 5 min or 2 h, or off.`);
  return Number(amount) * UNITS[unit.charAt(0) as keyof typeof UNITS];
}

/** Saves on Enter or on leaving the field. Escape puts the old value back. */
export function TtlInput({ operation }: { operation: OperationView }) {
  const { server, tool, ttl } = operation;
  const [draft, setDraft] = useState<string>();

  async function save(): Promise<string | undefined> {
    if (draft === undefined) return undefined;
    setDraft(undefined);
    const wanted = parseTtl(draft);
    if (
      (wanted === ttl && !(operation.hinted && draft.trim())) ||
      (wanted > 0 && !operation.takesSql && !(await confirmRead(operation)))
    )
      return undefined;
    return saveTtl(operation, wanted);
  }

  return (
    <input
      className="ttl"
      aria-label={`TTL of ${server} / ${tool}`}
      title="How long an answer is kept: seconds, a time such as 5 min or 2 h, or off"
      placeholder={operation.hinted ? 'as hinted' : 'off'}
      value={draft ?? (ttl > 0 ? ttlText(ttl) : '')}
      onChange={(event) => setDraft(event.target.value)}
      onFocus={(event) => event.target.select()}
      onBlur={() => attempt(save)}
      onKeyDown={(event) => {
        if (event.key === 'Escape') setDraft(undefined);
        if (event.key !== 'Enter') return;
        // Otherwise the same key press would answer the dialog that this may open.
        event.preventDefault();
        attempt(save);
      }}
    />
  );
}
