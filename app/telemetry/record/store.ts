import { sqliteFault } from '../../database/faults.ts';
import { removeDatabase } from '../../database/file.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import type { CallFilter } from '../statistics/activity.ts';
import { differences } from './comparison.ts';
import { RecordFile } from './file.ts';
import { Privacy } from './privacy.ts';
import { Reader } from './reader.ts';
import type { Batch, Terms } from './types.ts';
import { Writer } from './writer.ts';

interface Parts {
  file: RecordFile;
  writer: Writer;
  reader: Reader;
  privacy: Privacy;
}

/** What can be asked of the record. A whole call is given as JSON, which keeps its digits on the way between threads. */
const OPERATIONS = {
  write: ({ writer, privacy }: Parts, batch: Batch) => ({
    secrets: writer.write(batch, privacy),
    hasMoreToDo: writer.reseal(privacy),
  }),
  erase: ({ writer, privacy }: Parts, server: string) => writer.erase(server, privacy),
  list: ({ reader }: Parts, filter: CallFilter, limit: number) => reader.list(filter, limit),
  whole: ({ reader }: Parts, id: string, reveal: boolean): string | undefined =>
    JSON.stringify(reader.whole(id, reveal)),
  compare({ reader }: Parts, earlier: string, later: string) {
    const [from, to] = [reader.whole(earlier), reader.whole(later)];
    if (!from || !to) throw new Refusal('missing', 'One of these calls is not in the record');
    return differences(from, to);
  },
  sessions: ({ reader }: Parts, only?: string) => reader.sessions(only),
  costliest: ({ reader }: Parts, session: string, count: number) =>
    reader.costliest(session, count),
  hotKeys: ({ reader }: Parts, since: number, limit: number, keys?: number[]) =>
    reader.hotKeys(since, limit, keys),
  size: ({ file }: Parts) => ({
    calls: file.number('SELECT count(*) FROM calls'),
    bytes: file.usedBytes,
  }),
};

export type Operations = typeof OPERATIONS;
export type ArgumentsOf<Name extends keyof Operations> =
  Parameters<Operations[Name]> extends [Parts, ...infer Rest] ? Rest : never;

export interface Question {
  path: string;
  terms: Terms;
  /** `close` leaves the file closed, and `eraseAll` deletes it. */
  name: keyof Operations | 'close' | 'eraseAll';
  args: unknown[];
}

export interface Answer {
  output?: unknown;
  refusal?: Pick<Refusal, 'kind' | 'message'>;
  /** Why the file could not be used. */
  fault?: string;
}

/** Works on calls.db. It runs on the record's thread, and on the main one only to write the last calls as Larder stops. */
export class RecordStore {
  #open: Pick<Parts, 'file' | 'writer'> | undefined;

  answer(question: Question): Answer {
    try {
      return { output: this.#run(question) };
    } catch (error) {
      if (error instanceof Refusal)
        return { refusal: { kind: error.kind, message: error.message } };
      if (sqliteFault(error) !== 'corrupt') return { fault: messageOf(error) };
      this.answer({ ...question, name: 'eraseAll' });
      return { fault: 'it was corrupt, so a new one has been begun' };
    }
  }

  #run({ path, terms, name, args }: Question): unknown {
    if (name === 'close' || name === 'eraseAll') {
      const { file } = this.#open ?? {};
      this.#open = undefined;
      file?.close();
      return name === 'eraseAll' && removeDatabase(path);
    }
    const file = this.#open?.file ?? new RecordFile(path);
    const { writer } = (this.#open ??= { file, writer: new Writer(file) });
    const privacy = new Privacy(terms);
    writer.follow(privacy);
    if (name !== 'write') writer.prune(terms);
    const operation = OPERATIONS[name] as (parts: Parts, ...rest: unknown[]) => unknown;
    const output = operation({ file, writer, privacy, reader: new Reader(file, privacy) }, ...args);
    if (name === 'write') writer.prune(terms);
    return output;
  }
}
