import type { ConfigDocument, ServerDocument } from '../../config/schema.ts';
import { messageOf } from '../../runtime/errors.ts';
import type { Found } from '../client-file.ts';
import type { Planned } from '../plan.ts';
import { bridgedServer } from '../self.ts';
import { translate } from '../translate.ts';
import { describeSetting, settingsToCarry, withSettings } from './carry-over.ts';
import { otherCacheIn, type OtherCache, type ToolsetName } from './recognize.ts';
import { settingsOfServer, type TheirSettings } from './their-settings.ts';

/** Adds an offer to each entry that is another cache, and replaces those whose first toolset is in `chosen`. */
export function withReplacements(
  before: ConfigDocument,
  plan: Planned[],
  chosen: ToolsetName[],
): Planned[] {
  let document = before;
  const bridged = plan.map(({ found }) => bridgedServer(found.entry));
  return plan.map((planned) => {
    const { found, outcome } = planned;
    if (
      bridgedServer(found.entry) === '@store' &&
      chosen.includes('@admin') &&
      !bridged.includes('@admin')
    )
      return { ...planned, notes: ['to add @admin, disconnect the client and connect it again'] };
    const server =
      outcome === 'larder'
        ? before.mcpServers?.[bridgedServer(found.entry) ?? '']
        : serverIn(found);
    const cache = server && otherCacheIn(server);
    if (!cache || server.disabled) return planned;
    if (outcome === 'larder')
      return {
        ...planned,
        notes: [
          `this is ${cache.name}, whose tools Larder has built in. To replace it, disconnect the client and connect it again`,
        ],
      };
    if (found.obstacle) return planned;
    const read = () => settingsOfServer(cache, server);
    const result = offered(document, planned, cache, read, chosen);
    if (result.carried) document = withSettings(document, result.carried);
    return result;
  });
}

/** `planned` with the offer, or with the replacement if that is chosen. One that would lose a restriction is skipped. */
export function offered(
  document: ConfigDocument,
  planned: Planned,
  { name: cache, toolsets }: OtherCache,
  read: () => TheirSettings,
  wanted: ToolsetName[],
): Planned {
  const offer = { cache, toolsets };
  const [server] = toolsets;
  if (!wanted.includes(server)) return { ...planned, offer };
  const { found, name, project } = planned;
  const chosen = toolsets.filter((own) => wanted.includes(own));
  try {
    const { settings, notes } = settingsToCarry(document, read(), chosen, project);
    return {
      found,
      name,
      project,
      outcome: 'replaced',
      server,
      offer: { ...offer, chosen, settings: [...settings].map(describeSetting) },
      carried: settings,
      notes,
    };
  } catch (error) {
    return { found, name, project, outcome: 'skipped', offer, notes: [messageOf(error)] };
  }
}

function serverIn(found: Found): ServerDocument | undefined {
  try {
    return translate(found.entry, found).config;
  } catch {
    return undefined;
  }
}
