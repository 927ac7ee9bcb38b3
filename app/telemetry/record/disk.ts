import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../../config/settings.ts';
import type { Clock } from '../../runtime/clock.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import type { Notices } from '../../runtime/notices.ts';
import { Thread, workerBeside } from '../../runtime/thread.ts';
import type { Secrets } from '../../secrets/secrets.ts';
import { Sensitive } from '../../secrets/sensitive.ts';
import type { Answer, ArgumentsOf, Operations, Question } from './store.ts';
import type { Batch, Terms } from './types.ts';

export interface DiskDependencies {
  settings: Settings;
  secrets: Secrets;
  notices: Notices;
  clock: Clock;
}

/** The way to calls.db, on its thread. A fault there raises a notice, and the question gets no answer. */
export class RecordDisk {
  readonly path: string;
  /** Holds the secrets that earlier calls have shown, which are masked in later ones too. */
  readonly learned = new Sensitive(() => []);
  readonly #deps: DiskDependencies;
  readonly #thread = new Thread<Question, Answer>(workerBeside(import.meta.url, 'record-worker'), {
    answerMs: 120_000,
    idleMs: 30_000,
  });
  #asked = 0;

  constructor(deps: DiskDependencies) {
    this.#deps = deps;
    this.path = join(deps.settings.home, 'calls.db');
  }

  async ask<Name extends keyof Operations>(
    name: Name,
    ...args: ArgumentsOf<Name>
  ): Promise<ReturnType<Operations[Name]> | undefined> {
    if (name !== 'write' && this.#asked === 0 && !existsSync(this.path)) return undefined;
    const { output, refusal, fault } = await this.#send(name, args);
    if (refusal) throw new Refusal(refusal.kind, refusal.message);
    const { notices } = this.#deps;
    if (fault === undefined) {
      if (name === 'write') notices.withdraw('record');
    } else if (name === 'erase') {
      throw new Refusal('conflict', `${this.path} could not be erased: ${fault}`);
    } else {
      notices.raise('record', 'warning', `Calls cannot be recorded in ${this.path}: ${fault}.`);
    }
    return output as ReturnType<Operations[Name]> | undefined;
  }

  async eraseAll(): Promise<void> {
    const { fault } = await this.#send('eraseAll', []);
    if (fault !== undefined)
      throw new Refusal('conflict', `${this.path} could not be erased: ${fault}`);
  }

  /** Writes the last calls. Starting a thread only for that would make every short command slower. */
  async close(last: Batch | undefined): Promise<void> {
    if (this.#thread.isRunning || this.#asked > 0) {
      if (last) void this.#send('write', [last]);
      await this.#send('close', []);
    } else if (last) {
      const store = new (await import('./store.ts')).RecordStore();
      store.answer(this.#question('write', [last]));
      store.answer(this.#question('close', []));
    }
    this.#thread.close();
  }

  #send(name: Question['name'], args: unknown[]): Promise<Answer> {
    this.#asked++;
    return this.#thread
      .ask(this.#question(name, args))
      .catch((error: unknown) => ({ fault: messageOf(error) }))
      .finally(() => this.#asked--);
  }

  #question(name: Question['name'], args: unknown[]): Question {
    const { settings, secrets, clock } = this.#deps;
    const { record, security, store } = settings.config;
    const privacyOf = ({ encryptAll, sensitivePatterns }: Terms['security']) => ({
      encryptAll,
      sensitivePatterns,
    });
    const terms: Terms = {
      maxAge: record.maxAge,
      maxBytes: record.maxBytes,
      now: clock.now(),
      keys: secrets.keyring.forThread(),
      credentials: [...this.learned.credentials, ...secrets.sensitive.credentials],
      security: privacyOf(security),
      store: privacyOf(store),
    };
    return { path: this.path, terms, name, args };
  }
}
