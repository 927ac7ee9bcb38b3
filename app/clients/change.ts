import { createTwoFilesPatch, FILE_HEADERS_ONLY } from 'diff';
import { plainSecretsIn, privateTextsOf } from '../secrets/in-settings.ts';
import type { Sensitive } from '../secrets/sensitive.ts';
import { digestOf } from '../text/json.ts';
import type { ClientFile } from './client-file.ts';
import type { Imported } from './plan.ts';

/** A change to a client's file, before or after it is made. */
export interface Change {
  path: string;
  /** A unified diff. Empty if there is nothing to change. */
  diff: string;
  /** A digest of the diff. The caller sends it back to confirm, so that the change applied is the one that was shown. */
  digest: string;
  /** In connecting, what becomes of each of the client's servers. */
  servers: Imported[];
  /** In disconnecting, the servers that leave Larder. */
  removed: string[];
  /** When disconnecting, the servers that were edited in Larder. The client does not get these edits. */
  edited: string[];
  /** When disconnecting, the edits in the client's file that clash with something, and what became of each. */
  conflicts: string[];
  /** What to know before the change is made. */
  warnings: string[];
  /** Where the file as it was is kept, once the change is made. */
  backup?: string;
}

/** The change from a file to this text, with the secrets of the file and of its earlier versions masked in the diff. */
export function maskedChangeOf(
  sensitive: Sensitive,
  file: ClientFile,
  text: string,
  earlier: ClientFile[] = [],
): Change {
  const change = changeOf(file, text);
  const values = [file, ...earlier].map(({ value }) => value);
  const known = [...plainSecretsIn(sensitive, values), ...privateTextsOf(sensitive, values)];
  return { ...change, diff: sensitive.mask(change.diff, { known }) };
}

export function changeOf(
  { path, text: before }: Pick<ClientFile, 'path' | 'text'>,
  after: string,
): Change {
  const options = { context: 2, stripTrailingCr: true, headerOptions: FILE_HEADERS_ONLY };
  const diff =
    before === after
      ? ''
      : createTwoFilesPatch(path, path, before, after, undefined, undefined, options);
  // The digest covers only the changed lines, as some clients rewrite other parts of their file every few seconds.
  return {
    path,
    diff,
    digest: digestOf(diff.match(/^[+-].*/gm)),
    servers: [],
    removed: [],
    edited: [],
    conflicts: [],
    warnings: [],
  };
}
