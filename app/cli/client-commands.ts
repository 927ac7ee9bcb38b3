import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { CLIENTS } from '../clients/catalog.ts';
import type { Change } from '../clients/change.ts';
import { Connections } from '../clients/connections.ts';
import { filesAt, filesOfClient, findClientFiles } from '../clients/find.ts';
import { importFile } from '../clients/import.ts';
import type { Self } from '../clients/self.ts';
import { changeSections } from '../config/sections.ts';
import { Settings } from '../config/settings.ts';
import { expandTilde, openHome } from '../home/folder.ts';
import { writeLauncher } from '../home/launcher.ts';
import { Refusal } from '../runtime/errors.ts';
import { Notices } from '../runtime/notices.ts';
import { Keyring } from '../secrets/keyring.ts';
import { MASK } from '../secrets/sensitive.ts';
import { Secrets } from '../secrets/secrets.ts';
import { Control, type CommonOptions } from './control.ts';
import { headlessHost } from './headless-host.ts';
import { chooseReplacements, describe, type ReplaceOptions } from './import-report.ts';
import { askYesOrNo, counted, report, say, table } from './output.ts';

export interface ChangeOptions extends CommonOptions, ReplaceOptions {
  yes?: boolean;
  dryRun?: boolean;
  all?: boolean;
  check?: boolean;
}

/** These commands edit config.json themselves, so that they need no service. */
async function withSelf(
  options: CommonOptions,
  work: (self: Self, home: string) => Promise<void> | void,
): Promise<void> {
  const home = openHome(options.home);
  const notices = new Notices();
  const settings = new Settings(home, notices);
  const secrets = new Secrets(
    home,
    await Keyring.open(home, undefined),
    () => settings.config.security,
    notices,
  );
  const control = Control.running(home);
  try {
    await work({ settings, secrets, url: control?.url }, home);
  } finally {
    settings.close();
    // A running service would notice by itself, but only a moment later.
    await control?.request('POST', ['reload']).catch(() => {});
  }
}

export function importServers(
  file: string,
  options: CommonOptions & ReplaceOptions,
): Promise<void> {
  return withSelf(options, async (self, home) => {
    const path = resolve(expandTilde(file));
    const replace = await chooseReplacements(options, !options.json, () =>
      importFile(self, path, { dryRun: true }),
    );
    const servers = importFile(self, path, { replace });
    const added = servers.filter(({ outcome }) => outcome === 'added').length;
    const toolsets = new Set(servers.flatMap(({ offer }) => offer?.chosen ?? []));
    report(options, { servers }, () => [
      ...servers.flatMap((server) => describe(server, 'import')),
      ...(added > 0 || toolsets.size === 0
        ? [`Added ${counted(added, 'server')} to ${self.settings.path}.`]
        : []),
      ...[...toolsets].map((name) => {
        const { args, ...launcher } = writeLauncher(home, headlessHost({ home }).commandLine());
        const entry = { ...launcher, args: [...args, 'bridge', name, '--home', home] };
        return `For ${name}, put this entry in your client's file: ${JSON.stringify(entry)}`;
      }),
    ]);
    if (servers.every(({ outcome }) => outcome === 'skipped')) process.exitCode = 1;
  });
}

export function changeClient(
  action: 'connect' | 'disconnect',
  target: string | undefined,
  options: ChangeOptions,
): Promise<void> {
  return withSelf(options, async (self, home) => {
    const host = headlessHost({ home });
    const connections = new Connections(self, () => writeLauncher(home, host.commandLine()));
    if (options.all && target !== undefined)
      throw new Refusal('invalid', 'Give a client or --all, not both');
    if (options.all) return disconnectAll(connections, options);
    if (target === undefined) return listClients(self, home, options);
    const connected = connections.connectedPaths();
    const paths = filesOf(target, connected).filter((path) =>
      action === 'connect' ? existsSync(path) : connected.includes(path),
    );
    if (paths.length === 0)
      throw new Refusal(
        'missing',
        action === 'connect'
          ? `No config file was found for ${target}`
          : `Larder has not changed ${target}, so there is nothing to undo`,
      );

    const changes: Change[] = [];
    const tell = (...lines: string[]) => options.json || say(...lines);
    for (const path of paths) {
      const asks = action === 'connect' && !options.yes && !options.json && !options.dryRun;
      const replace = await chooseReplacements(
        options,
        asks,
        () => connections.connect(path).change.servers,
      );
      const proposal = connections[action](path, replace);
      const shown = proposal.change;
      tell(shown.diff || `${path} needs no change.`, ...linesOf(shown));
      const isWanted = !options.dryRun && (action === 'disconnect' || shown.diff !== '');
      const isAgreed = isWanted && (await agreed(options));
      if (isAgreed && action === 'connect' && options.check)
        tell('Trying each server through Larder…');
      const change = isAgreed ? await proposal.apply(options) : shown;
      tell(...linesOf(change).filter((line) => !linesOf(shown).includes(line)));
      if (change.backup)
        tell(`Done. Restart the client. The file as it was is kept at ${change.backup}.`);
      changes.push(change);
    }
    if (action === 'connect' && !options.json && changes.some(({ backup }) => backup))
      await offerNextSteps(self.settings, options);
    report(options, { changes }, () => []);
  });
}

function linesOf({ diff, servers, removed, edited, conflicts, warnings }: Change): string[] {
  return [
    ...(diff.includes(MASK)
      ? ['Values that may be secret are masked here, and not in the file.']
      : []),
    ...servers.map((server) => describe(server, 'connect').join('\n')),
    ...removed.map((name) => `${name}: leaves Larder`),
    ...edited.map(
      (name) =>
        `${name}: was edited in Larder. It stays there, and the client gets its earlier entry`,
    ),
    ...conflicts.map((text) => `conflict: ${text}.`),
    ...warnings.map((text) => `warning: ${text}`),
  ];
}

async function disconnectAll(connections: Connections, options: ChangeOptions): Promise<void> {
  const planned = await connections.disconnectAll({ dryRun: true });
  if (!options.json)
    say(
      ...planned.changes.flatMap((own) => [
        own.diff || `${own.path} needs no change.`,
        ...linesOf(own),
      ]),
    );
  const applies = planned.changes.length > 0 && !options.dryRun && (await agreed(options));
  const result = applies ? await connections.disconnectAll() : planned;
  const { changes, failures } = result;
  report(options, result, () => [
    ...(applies ? [`Restored ${counted(changes.length, 'file')}. Restart the clients.`] : []),
    ...failures,
    ...(changes.length + failures.length === 0 ? ['No client is connected.'] : []),
  ]);
  if (failures.length > 0) process.exitCode = 1;
}

const OFFERS = [
  {
    section: 'shorten',
    name: 'shortening',
    about:
      'Larder can send the model a short form of each result, and keep the whole one for it to ask for. Programs that parse results need them whole.',
  },
  {
    section: 'prefetch',
    name: 'prefetching',
    about:
      'Larder can prefetch the reads that your agent is likely to make next. That at most doubles the reads that a server gets.',
  },
] as const;

/** Suggests a review, and the features that are off. `--yes` covers only the change to the client's file, and turns on none. */
async function offerNextSteps(settings: Settings, { yes }: ChangeOptions): Promise<void> {
  if (Object.keys(settings.config.mcpServers).length === 0) return;
  say('Run "larder review" to choose which of the tools are cached.');
  for (const { section, name, about } of OFFERS) {
    if (settings.config[section].enabled) continue;
    say(about);
    if (!yes && (await askYesOrNo(`Turn ${name} on?`)))
      settings.edit((document) => changeSections(document, { [section]: { enabled: true } }));
    else say(`The Overview of "larder open" shows what ${name} would save, and turns it on.`);
  }
}

function listClients(self: Self, home: string, options: CommonOptions): void {
  const files = findClientFiles(self, home, ['.']);
  report(options, { files }, () => {
    if (files.length === 0)
      return ['No client’s config was found. Name its file: larder connect FILE'];
    const rows = files.map(({ client, path, servers, error, missing, putBack = [] }) => [
      client?.id ?? '',
      path,
      error ??
        (missing
          ? 'deleted: disconnect it'
          : `${servers.filter(({ throughLarder }) => throughLarder).length} of ${servers.length}${putBack.length > 0 ? `; put back: ${putBack.join(', ')}` : ''}`),
    ]);
    return [
      ...table([['CLIENT', 'FILE', 'THROUGH LARDER'], ...rows]),
      'Name a client or a file to change it.',
    ];
  });
}

function filesOf(target: string, connected: string[]): string[] {
  const client = CLIENTS.find(({ id }) => id === target);
  if (client) return filesOfClient(client, process.cwd());
  const named = resolve(expandTilde(target));
  // A connected file may have been deleted.
  if (connected.includes(named)) return [named];
  if (existsSync(expandTilde(target))) return filesAt(target);
  throw new Refusal(
    'missing',
    `"${target}" is not a file, a folder, or one of ${CLIENTS.map(({ id }) => id).join(', ')}`,
  );
}

async function agreed({ yes, json }: ChangeOptions): Promise<boolean> {
  if (yes) return true;
  if (json || !process.stdin.isTTY)
    throw new Refusal(
      'invalid',
      'Nothing was changed. Add --yes to make this change, or --dry-run to only see it.',
    );
  return askYesOrNo('Make this change?');
}
