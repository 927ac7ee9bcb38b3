import { isDeepStrictEqual } from 'node:util';
import { readMcpCacheKeys } from '../../config/mcp-cache-keys.ts';
import type { ConfigDocument } from '../../config/schema.ts';
import { settingIn, withSetting } from '../../config/sections.ts';
import { Refusal } from '../../runtime/errors.ts';
import { textsIn } from '../../text/json.ts';
import type { ToolsetName } from './recognize.ts';
import type { TheirSettings } from './their-settings.ts';

const SECRET_SETTINGS = ['encryptionKey', 'embeddings.apiKey'];

/**
 * What to set in config.json, so that these toolsets are on and have another cache's settings. Where the file has its
 * own value, that one stays. Two different restrictions on the store are refused, as either choice would lift one.
 */
export function settingsToCarry(
  document: ConfigDocument,
  theirs: TheirSettings,
  toolsets: ToolsetName[],
  project?: string,
): TheirSettings {
  const settings = new Map<string, unknown>();
  const notes = [...theirs.notes];
  const underOldKeys = readMcpCacheKeys(document).settings;
  // An API key must not go to another endpoint than its own, so the endpoint's settings are taken together or not at all.
  const url = settingIn(document, 'embeddings.url');
  const hasOtherEndpoint =
    theirs.settings.has('embeddings.provider') &&
    (url ?? settingIn(document, 'embeddings.apiKey')) !== undefined &&
    url !== theirs.settings.get('embeddings.url');
  for (const [setting, value] of theirs.settings) {
    const own = settingIn(document, setting) ?? underOldKeys.get(setting);
    if (isDeepStrictEqual(own, value)) continue;
    if (hasOtherEndpoint && setting.startsWith('embeddings.'))
      notes.push(`${setting} is not carried over, as config.json names another endpoint`);
    else if (own === undefined) settings.set(setting, value);
    else if (setting === 'store.accessControl')
      throw new Refusal(
        'conflict',
        'config.json restricts the store in another way. Give both the same accessControl first',
      );
    else notes.push(`config.json keeps its own ${describeSetting([setting, own])}`);
  }

  if (settings.has('store.accessControl'))
    notes.push(
      'Larder enforces accessControl for every client, so it may refuse calls that mcp-cache let through',
    );
  for (const toolset of toolsets) {
    const setting = `${toolset.slice(1)}.enabled`;
    if (!(settingIn(document, setting) ?? toolset !== '@admin')) settings.set(setting, true);
  }
  const roots = textsIn(document.files?.roots);
  const root = project ?? roots[0] ?? '~';
  if (toolsets.includes('@files') && !roots.includes(root))
    settings.set('files.roots', [...roots, root]);
  if (toolsets.includes('@files'))
    notes.push(
      `the file tools reach only ${[...new Set([...roots, root])].join(', ')}, and every client of Larder gets them. Add any other folder to files.roots in config.json, or in the dashboard under Entries, Files`,
    );
  return { settings, notes };
}

export function withSettings(document: ConfigDocument, settings: Map<string, unknown>) {
  return [...settings].reduce(
    (own, [setting, value]) => withSetting(own, setting, value),
    document,
  );
}

export function describeSetting([setting, value]: [string, unknown]): string {
  return SECRET_SETTINGS.includes(setting) ? setting : `${setting} = ${JSON.stringify(value)}`;
}
