import { Unopenable } from '../../secrets/cipher.ts';
import type { Sealer } from '../../secrets/secrets.ts';

/** Marks encrypted labels. No JSON text starts with it. */
const SEALED = '!';

/** The columns that say which call an entry answers, each as JSON. In an encrypted entry all are sealed into `arguments`. */
export interface Labels {
  arguments: string;
  tags: string;
  validators: string | null;
}

/** The labels as they are sealed. The stored format calls the validators `proof`. */
type SealedLabels = Omit<Labels, 'validators'> & { proof: string | null };

/** A stored value's id changes when it becomes an older version, so it is bound to its key's digest. */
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

/** Throws `Unopenable`. */
export function openLabels(sealer: Sealer | undefined, place: string, labels: Labels): Labels {
  if (!isSealed(labels)) return labels;
  if (!sealer) throw new Unopenable('there is no key');
  const { proof, ...opened } = JSON.parse(
    sealer.open(Buffer.from(labels.arguments.slice(1), 'base64'), `labels ${place}`).toString(),
  ) as SealedLabels;
  return { ...opened, validators: proof };
}
