/** What is wrong with one value of a request, so that a form can say it in the words and units of its own field. */
export interface Fault {
  path: string;
  /** Follows the value's name, as in "must be a number". */
  cause: string;
  /** The bound that a number has crossed. */
  least?: number;
  most?: number;
}

/** A request that cannot be carried out, with a message written for the person who made it. */
export class Refusal extends Error {
  readonly kind: 'invalid' | 'missing' | 'conflict' | 'oversized' | 'forbidden';
  readonly faults: Fault[] | undefined;

  constructor(kind: Refusal['kind'], message: string, faults?: Fault[]) {
    super(message);
    this.faults = faults;
    this.kind = kind;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The system's code for an error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  if (!(error instanceof Error) || !('code' in error)) return undefined;
  return typeof error.code === 'string' ? error.code : undefined;
}
