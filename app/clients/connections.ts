import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import pLimit from 'p-limit';
import { withEditLock } from '../home/edit-lock.ts';
import type { CommandLine } from '../host.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { digestOf } from '../text/json.ts';
import { Backups } from './backups.ts';
import type { Change } from './change.ts';
import type { Found } from './client-file.ts';
import { Connecting } from './connecting.ts';
import { disconnecting } from './disconnecting.ts';
import type { ToolsetName } from './other-caches/recognize.ts';
import type { Self } from './self.ts';
import { tryOut, type Verdict } from './trial.ts';

const TRIED_AT_ONCE = 4;
const NOT_AGREED: Verdict = { is: 'failing', why: 'it was not part of the change that was shown' };

export interface Proposal {
  change: Change;
  /** When connecting, it first tries each server, unless `check` is false. What it returns may then differ from `change`. */
  apply(options?: { check?: boolean }): Promise<Change>;
}

export interface Disconnected {
  changes: Change[];
  /** For each file that is still connected, why. */
  failures: string[];
}

const keyOf = ({ path, entry }: Pick<Found, 'path' | 'entry'>) =>
  `${digestOf(path)} ${digestOf(entry)}`;

/** Points clients at Larder, and back at their servers. */
export class Connections {
  readonly backups: Backups;
  readonly #self: Self;
  readonly #home: string;
  readonly #commandLine: () => CommandLine;

  constructor(self: Self, commandLine: () => CommandLine) {
    this.#self = self;
    this.#home = self.settings.home;
    this.#commandLine = commandLine;
    this.backups = new Backups(this.#home);
  }

  /**
   * Points a client's servers at Larder. Each keeps its key in the client's file, so tool names and
   * approvals stay valid. The toolsets in `replace` take the place of the caches whose tools they have.
   */
  connect(path: string, replace: ToolsetName[] = []): Proposal {
    const { change, moved } = new Connecting(this.#self, this.#commandLine, path, replace);
    const apply = async ({ check = true } = {}) => {
      const tried = await pLimit(TRIED_AT_ONCE).map(
        moved,
        async (planned): Promise<[string, Verdict]> => [
          keyOf(planned.found),
          check && planned.outcome !== 'replaced'
            ? await tryOut(this.#self, planned)
            : { is: 'working' },
        ],
      );
      return this.#move(path, new Map(tried), replace);
    };
    return { change, apply };
  }

  /** Restores the file byte for byte. If it has been edited since, Larder's entries are put back with those edits. */
  disconnect(path: string): Proposal {
    const { change } = disconnecting(this.#self, path);
    // Another command may change the file or the settings meanwhile, so the change is worked out again under the lock.
    const apply = async () =>
      withEditLock(this.#home, () => {
        const now = disconnecting(this.#self, path);
        if (now.change.digest === change.digest) return now.apply();
        throw new Refusal(
          'conflict',
          `${path} or Larder's settings have just been changed by another program. Try again`,
        );
      });
    return { change, apply };
  }

  /**
   * Moves the entries that were waiting for a sign-in to this server, if `check` finds no fault in it. Returns what to
   * tell the user.
   */
  async moveSignedIn(server: string, check: () => Promise<string | undefined>): Promise<string[]> {
    try {
      const waiting = this.#waitingFor(server);
      const fault = waiting.length > 0 ? await check() : undefined;
      if (fault !== undefined) throw new Error(fault);
      return waiting
        .filter(({ path, agreed }) => this.#move(path, agreed).backup)
        .map(({ path }) => `${path} now leads to it through Larder: restart that client.`);
    } catch (error) {
      return [`Its client’s entry was not moved. ${messageOf(error)}.`];
    }
  }

  #waitingFor(server: string): { path: string; agreed: Map<string, Verdict> }[] {
    const all = this.backups.connections();
    return all.flatMap(({ path, unsigned = [] }) => {
      const own = unsigned.filter((entry) => entry.server === server);
      const isMoved = all.some(
        (other) => other.path === path && other.entries.some((entry) => entry.server === server),
      );
      if (own.length === 0 || isMoved || !existsSync(path)) return [];
      const agreed = own.map((one): [string, Verdict] => [
        `${digestOf(one.path)} ${one.entry}`,
        { is: 'working' },
      ]);
      return { path, agreed: new Map(agreed) };
    });
  }

  connectedPaths(): string[] {
    return [...new Set(this.backups.connections().map(({ path }) => path))];
  }

  /** Disconnects every file, continuing past failures. One whose folder is missing stays on record, as its disk may be remounted. */
  async disconnectAll({ dryRun = false } = {}): Promise<Disconnected> {
    const result: Disconnected = { changes: [], failures: [] };
    for (const path of this.connectedPaths().filter((own) => existsSync(dirname(own)))) {
      try {
        const proposal = this.disconnect(path);
        result.changes.push(dryRun ? proposal.change : await proposal.apply());
      } catch (error) {
        result.failures.push(messageOf(error));
      }
    }
    return result;
  }

  /** The file is read again under the lock. An entry that has changed since it was shown has no verdict, and stays. */
  #move(path: string, verdicts: Map<string, Verdict>, replace: ToolsetName[] = []): Change {
    const verdictOf = (found: Found) => verdicts.get(keyOf(found)) ?? NOT_AGREED;
    return withEditLock(this.#home, () =>
      new Connecting(this.#self, this.#commandLine, path, replace, verdictOf).apply(),
    );
  }
}
