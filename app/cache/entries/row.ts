import { LARGE_MESSAGE_BYTES } from '../../text/message-limits.ts';
import type { Reason } from '../../protocol/reasons.ts';
import { DecryptionError } from '../../secrets/cipher.ts';
import type { Sealer } from '../../secrets/secrets.ts';
import type { Validators, Entry } from '../slot.ts';
import { PackedValue, type Body } from './body.ts';
import { openLabels, placeOf, type Labels } from './labels.ts';

export type EntryRow = Omit<Entry, 'value' | 'fault' | 'tags' | 'validators' | 'large'> &
  Body &
  Labels &
  Record<'server' | 'policy', string> &
  Record<'ended' | 'fault', string | null> & { bytes: number };

/** In the schema, an entry's generation is the `shelf` column, and its validators are the `proof` column. */
export const SELECT_ROW = `SELECT entries.id, serial, shelf AS generation, server, policy, arguments,
    tags, fault, proof AS validators, entries.bytes, fetched_at AS fetchedAt, fetch_ms AS fetchMs,
    expires_at AS expiresAt, discard_at AS discardAt, ended, form, checksum, data
  FROM entries JOIN shelves ON shelves.id = shelf JOIN bodies ON entry = serial`;

/** The entry that a row holds, or why it cannot be read. */
export function entryIn(row: EntryRow, sealer: Sealer | undefined): Entry | Reason {
  const { id, serial, generation, fetchedAt, fetchMs, expiresAt, discardAt, bytes } = row;
  try {
    const place = placeOf(row);
    const labels = openLabels(sealer, place, row);
    const packed = new PackedValue(row, { sealer, place });
    const isLarge = bytes >= LARGE_MESSAGE_BYTES && row.server !== '@store';
    const value = isLarge ? '' : packed.readSync()?.toString();
    if (value === undefined) return { code: 'damaged' };
    const entry: Entry = {
      id,
      serial,
      generation,
      fetchedAt,
      fetchMs,
      expiresAt,
      discardAt,
      value,
      tags: JSON.parse(labels.tags) as string[],
      validators:
        labels.validators === null ? undefined : (JSON.parse(labels.validators) as Validators),
      fault: row.fault ?? undefined,
    };
    return isLarge ? withPackedValue(entry, packed, bytes) : entry;
  } catch (error) {
    return error instanceof DecryptionError
      ? { code: 'sealed', detail: error.message }
      : { code: 'damaged' };
  }
}

function withPackedValue(entry: Entry, packed: PackedValue, bytes: number): Entry {
  return {
    ...entry,
    large: { size: packed.size, read: () => packed.read(bytes) },
    get value() {
      const plain = packed.readSync();
      if (!plain) throw new Error('The stored copy is damaged');
      return plain.toString();
    },
  };
}
