import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { Backups, type Connection } from './backups.ts';
import { changeOf, maskedChangeOf, type Change } from './change.ts';
import {
  encodeLike,
  namingFile,
  readClientFile,
  replaceFile,
  type ClientFile,
} from './client-file.ts';
import { editedServers, removeLeftovers, unneededServers } from './leftovers.ts';
import { restorations, type Restoration } from './restorations.ts';
import { rewrite } from './rewrite.ts';
import { argumentsOf, type Self } from './self.ts';
import { withEntry } from './whole-entries.ts';

const GONE =
  'This file is gone. Larder forgets it and revokes its token. Its servers stay in Larder, as the client no longer has them.';

/** Each connection with the client's file as it was before it. */
export function withOriginals(
  backups: Backups,
  connections: Connection[],
): (Connection & { file: ClientFile })[] {
  return connections.map((own) => ({
    ...own,
    file: readClientFile(own.path, backups.pathOf(own.backup)),
  }));
}

/** The undoing of one client's connection, as its file is now. Call `apply` under the edit lock. */
export function disconnecting(
  { settings, secrets }: Self,
  path: string,
): { change: Change; apply(): Change } {
  settings.reload();
  const backups = new Backups(settings.home);
  const all = backups.connections();
  const own = all.filter((connection) => connection.path === path);
  const others = all.filter((connection) => connection.path !== path);
  if (own.length === 0)
    throw new Refusal('missing', `Larder has not changed ${path}, so there is nothing to undo`);

  function forget(removed: string[]): void {
    backups.setConnections(others);
    // The client has its servers back by now, even if config.json is broken.
    try {
      removeLeftovers(settings, removed, own);
    } catch (error) {
      throw new Refusal(
        'conflict',
        `${path} was restored, but its servers or its token are still in Larder. ${messageOf(error)}`,
      );
    }
  }

  if (!existsSync(path)) {
    const change = { ...changeOf({ path, text: '' }, ''), warnings: [GONE] };
    return { change, apply: () => (forget([]), change) };
  }
  const file = readClientFile(path);
  const originals = withOriginals(backups, own);
  const states = [...originals.slice(1).map((later) => later.file), file];
  const untouched = own.every(
    ({ written }, index) => written === hash('sha256', states[index]?.bytes ?? ''),
  );
  const exact = untouched ? originals[0]?.file : undefined;
  const merged = exact ? [] : restorations(file, originals, settings.document.mcpServers ?? {});
  const text = exact?.text ?? namingFile(path, () => restoredText(file, merged));
  const change = {
    ...maskedChangeOf(
      secrets.sensitive,
      file,
      text,
      originals.map((earlier) => earlier.file),
    ),
    removed: unneededServers(settings, own, others),
    edited: editedServers(settings, own),
    conflicts: merged.flatMap(({ conflicts }) => conflicts),
    warnings: [
      ...(file.client?.id === 'claude-desktop' && file.client.caution ? [file.client.caution] : []),
      ...(exact ? [] : strandedEntries(file, merged, own)),
    ],
  };
  return {
    change,
    apply() {
      const backup = backups.keep(path, file.bytes);
      replaceFile(file, exact?.bytes ?? encodeLike(file, text));
      forget(change.removed);
      return { ...change, backup: backups.pathOf(backup) };
    },
  };
}

/** A warning for each bridge that the user has added with the client's token, which disconnecting revokes. */
function strandedEntries(file: ClientFile, restored: Restoration[], own: Connection[]): string[] {
  return file.servers.flatMap(({ name, path, entry }) => {
    const words = argumentsOf(entry);
    const token = own.find((one) => one.token === words[words.indexOf('--client') + 1])?.token;
    const isBridge = words.includes('bridge') && words.includes('--client');
    return isBridge && token && !restored.some((one) => isDeepStrictEqual(one.path, path))
      ? `"${name}" was not added by Larder, so it stays. It will stop working, as it uses the token "${token}", which is revoked.`
      : [];
  });
}

function restoredText({ text, format }: ClientFile, all: Restoration[]): string {
  const restored = all.filter(({ isAdded }) => !isAdded);
  return all
    .filter(({ isAdded }) => isAdded)
    .reduce(
      (rest, { path }) => withEntry(rest, format, path, undefined),
      rewrite(text, format, restored),
    );
}
