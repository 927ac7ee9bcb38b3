import { createTwoFilesPatch, FILE_HEADERS_ONLY } from 'diff';
import { digestOf } from '../text/json.ts';
import type { ClientFile } from './client-file.ts';
import type { Imported } from './import.ts';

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
  /** Where the file as it was is kept, once the change is made. */
  backup?: string;
}

export function changeOf({ path, text: before }: ClientFile, after: string): Change {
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
  };
}
