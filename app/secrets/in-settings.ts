import { placeholdersIn } from '../config/launch.ts';
import { isObject } from '../text/json.ts';
import { flagBefore, unmasked } from './masks.ts';
import { isPlainValue, looksGenerated, looksLikeKey } from './plain-values.ts';
import { MASK, type Sensitive } from './sensitive.ts';
import { namesCredential, namesCredentialItself, namesIdentifier } from './signs.ts';
import type { Vault } from './vault.ts';

/** `NAME=VALUE` or `NAME: VALUE` within one argument, and `--name VALUE` within a shell's command line. */
const ASSIGNMENT =
  /(?<![\w./-])(?:([\w.-]{1,100})=|([\w-]{1,100}): ?(?!\/\/)|(--[\w-]{1,100}) )["']?(?=((?:Bearer |Basic |Token )?[^\s"'&;]+))/g;
/** An argument that is one assignment, whose value may hold spaces. */
const WHOLE_ASSIGNMENT = /^([\w.-]{1,100})=(.+)$/s;
/** `-u NAME:PASSWORD`, as curl takes it. Docker's `-u 1000:1000` and `-u node:node` do not match. */
const LOGIN = /(?:^|\s)(?:-u|--user)[ =]["']?([^\s:"']+):(?!(?:\d{1,6}|\1)(?:$|[\s"']))([^\s"']+)/g;
/** Stands for a placeholder while the text around it is searched. */
const FILLER = '\0';
/** A URL that is itself a credential: a webhook, or one with a key or signature in its query. */
const SECRET_ADDRESS = /^https?:.*(?:[?&](?:key|auth|sig|signature|code)=|[/.](?:web)?hooks?[/.])/i;

/** One string in the settings. `name` is its key or, in a list of arguments, the flag before it. */
interface Setting {
  name: string;
  text: string;
  /** The keys that lead to it, its own included. */
  path: string[];
}

/** Replaces each string in the settings with the result of `change`. */
function mapTexts(
  value: unknown,
  change: (setting: Setting) => string,
  path: string[] = [],
  name = path.at(-1) ?? '',
): unknown {
  if (Array.isArray(value))
    return value.map((item, index) => mapTexts(item, change, path, flagBefore(value, index)));
  if (isObject(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([key, own]) => [key, mapTexts(own, change, [...path, key])]),
    );
  }
  return typeof value === 'string' && value !== '' ? change({ name, text: value, path }) : value;
}

function isVariableOrHeader({ path }: Setting): boolean {
  return ['env', 'headers'].includes(path.at(-2) ?? '') && !path.includes('probe');
}

/** The parts of a text that lie outside its placeholders. */
function literalsIn(text: string): string[] {
  return placeholdersIn(text)
    .reduce((own, one) => own.replace(one, FILLER), text)
    .split(FILLER)
    .filter(Boolean);
}

/** What is masked and kept in the vault: the secrets, and any value of `env` or `headers` that is not plainly harmless. */
function privateTextsIn(sensitive: Sensitive, setting: Setting): string[] {
  const { name, text } = setting;
  const secrets = secretsInSetting(sensitive, setting);
  if (secrets.length > 0 || !isVariableOrHeader(setting)) return secrets;
  if (placeholdersIn(text).length > 0)
    return literalsIn(text).filter((own) => looksGenerated(own) && !isPlainValue(own));
  const isIdentifier = namesIdentifier(name) && /^[\w.@:-]+$/.test(text) && !looksGenerated(text);
  return isIdentifier || isPlainValue(text) ? [] : [text];
}

/** The secrets in one setting: its whole text, parts of it, or both. A placeholder never counts as a secret. */
function secretsInSetting(
  sensitive: Sensitive,
  { name, text: written }: Setting,
  isCredential = namesCredential,
): string[] {
  const text = placeholdersIn(written).reduce((own, one) => own.replace(one, FILLER), written);
  const assigned = [WHOLE_ASSIGNMENT.exec(text) ?? [], ...text.matchAll(ASSIGNMENT)]
    .map((match) => match.slice(1).filter((group) => group !== undefined))
    .flatMap(([label = '', value = '']) =>
      isCredential(label) && !value.startsWith('--') ? value : [],
    );
  const whole =
    (isCredential(name) && !text.startsWith('--')) ||
    SECRET_ADDRESS.test(text) ||
    (/webhook/i.test(name) && URL.canParse(text));
  return [
    ...(whole ? [text] : []),
    ...assigned,
    ...Array.from(`${name} ${text}`.matchAll(LOGIN), (match) => match[2] ?? ''),
    ...sensitive.secretsOf(text),
  ].filter((secret) => !secret.includes(FILLER));
}

/** The settings with each string that holds a secret replaced by the mask, for the dashboard. */
export function withMasks<Value>(sensitive: Sensitive, settings: Value): Value {
  return mapTexts(settings, (setting) =>
    privateTextsIn(sensitive, setting).length > 0 ? MASK : setting.text,
  ) as Value;
}

/** Every text in the settings that the dashboard would mask, as it is written in a JSON or TOML string. */
export function privateTextsOf(sensitive: Sensitive, settings: unknown): string[] {
  const found: string[] = [];
  mapTexts(settings, (setting) => {
    found.push(...privateTextsIn(sensitive, setting));
    return setting.text;
  });
  return found.map((text) => JSON.stringify(text).slice(1, -1));
}

/** The keys of a server whose values the user can mark as secret. Placeholders are filled in there. */
const MARKABLE = ['args', 'env', 'url', 'headers'];

/**
 * Prepares settings for config.json: moves each secret into the vault and leaves a placeholder. A value that the
 * dashboard sends back still masked is taken from `earlier`. `marked` lists values that the user says are secret. With
 * `shared`, the secrets are encrypted so that a service without the desktop app's keychain can decrypt them too.
 */
export function withSecretsInVault<Value>(
  { sensitive, vault, shared = false }: { sensitive: Sensitive; vault: Vault; shared?: boolean },
  settings: Value,
  earlier?: unknown,
  marked: string[] = [],
): Value {
  const given = unmasked(settings, earlier, withMasks(sensitive, earlier));
  return mapTexts(given, (setting) => {
    const { text, path } = setting;
    const isMarked = marked.includes(text) && MARKABLE.includes(path[0] ?? '');
    const secrets = isMarked ? literalsIn(text) : privateTextsIn(sensitive, setting);
    if (secrets.length === 0) return text;
    const add = (secret: string) => vault.add(secret, shared, isMarked);
    if (!text.includes('${')) return add(text);
    // Placeholders inside a vault secret are not expanded, so store only the secret parts of this text.
    const parts = [...placeholdersIn(text), ...secrets.toSorted((a, b) => b.length - a.length)];
    return text.replace(
      new RegExp(parts.map((part) => RegExp.escape(part)).join('|'), 'g'),
      (part) => (secrets.includes(part) ? add(part) : part),
    );
  }) as Value;
}

/**
 * The secrets that are in the settings as plain text: whole values and secret parts of values, each also in its
 * JSON-escaped and URL-encoded form.
 */
export function plainSecretsIn(sensitive: Sensitive, settings: unknown): string[] {
  const found: string[] = [];
  mapTexts(settings, (setting) => {
    found.push(...secretsInSetting(sensitive, setting, namesCredentialItself));
    // Under any other name, only what looks like a key counts, so that ordinary values do not hide ordinary text.
    const { name, text } = setting;
    if (isVariableOrHeader(setting) && !namesIdentifier(name) && looksLikeKey(text))
      found.push(text);
    return text;
  });
  const secrets = found
    .flatMap((secret) => [secret, secret.replace(/^(Bearer|Basic|Token) /, '')])
    .flatMap((secret) => [
      secret,
      JSON.stringify(secret).slice(1, -1),
      encodeURIComponent(secret.toWellFormed()),
    ]);
  return [...new Set(secrets)];
}

/** The settings with each `${secret:ID}` replaced by its secret. A placeholder stays if its secret cannot be read. */
export function withSecrets<Value>(vault: Vault, settings: Value): Value {
  return mapTexts(settings, ({ text }) =>
    text.replace(/(?<!\$)\$\{secret:(\w+)\}/g, (placeholder, id: string) => {
      try {
        return vault.secretOf(id);
      } catch {
        return placeholder;
      }
    }),
  ) as Value;
}
