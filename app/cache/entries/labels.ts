import { DecryptionError } from '../../secrets/cipher.ts';
import type { Sealer } from '../../secrets/secrets.ts';

/** Marks encrypted labels. No JSON text starts with it. */
const SEALED = '!';

/**
 * The columns that say which call an entry answers, each as JSON. In an encrypted entry, all three are encrypted
 * together and stored in `arguments`.
 */
export interface Labels {
  arguments: string;
  tags: string;
  validators: string | null;
}

/** The labels in the form that is encrypted. There, as in the `proof` column, the validators are named `proof`. */
type SealedLabels = Omit<Labels, 'validators'> & { proof: string | null };

/**
 * The string that an entry's ciphertext is bound to, usually the entry's id. A `@store` value's id changes when a newer
 * version is stored, so it is bound to the digest of its key instead, which is kept in `policy`.
 */
export function placeOf({
  id,
  server,
  policy,
}: {
  id: string;
  server: string;
  policy: string;
}): string {
  return server === '@store' ? policy : id;
}

export function isSealed(labels: Pick<Labels, 'arguments'>): boolean {
  return labels.arguments.startsWith(SEALED);
}

export function sealLabels(
  sealer: Sealer,
  place: string,
  { validators, ...labels }: Labels,
): Labels {
  const sealed: SealedLabels = { ...labels, proof: validators };
  return {
    arguments:
      SEALED +
      sealer.seal(Buffer.from(JSON.stringify(sealed)), `labels ${place}`).toString('base64'),
    tags: '[]',
    validators: null,
  };
}

/** Throws `DecryptionError`. */
export function openLabels(
  sealer: Pick<Sealer, 'open'> | undefined,
  place: string,
  labels: Labels,
): Labels {
  if (!isSealed(labels)) return labels;
  if (!sealer) throw new DecryptionError('there is no key');
  const { proof, ...opened } = JSON.parse(
    sealer.open(Buffer.from(labels.arguments.slice(1), 'base64'), `labels ${place}`).toString(),
  ) as SealedLabels;
  return { ...opened, validators: proof };
}
