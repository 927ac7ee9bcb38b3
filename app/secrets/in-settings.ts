import { placeholdersIn } from '../config/launch.ts';
import { Refusal } from '../runtime/errors.ts';
import { isObject } from '../text/json.ts';
import { MASK, type Sensitive } from './sensitive.ts';
import { namesCredential, namesCredentialItself } from './signs.ts';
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
}

/** Replaces each string in the settings with the result of `change`. `old` is the value at that path in `earlier`. */
function mapTexts(
  value: unknown,
  earlier: unknown,
  change: (setting: Setting, old: unknown) => string,
  name = '',
): unknown {
  if (Array.isArray(value)) {
    const flagBefore = (index: number) => /^--?[\w-]+$/.exec(String(value[index - 1]))?.[0] ?? '';
    return value.map((item, index) =>
      mapTexts(
        item,
        Array.isArray(earlier) ? earlier[index] : undefined,
        change,
        flagBefore(index),
      ),
    );
  }
  if (isObject(value)) {
    return Object.fromEntries(
      Object.entries(value).map(([key, own]) => [
        key,
        mapTexts(own, isObject(earlier) ? earlier[key] : undefined, change, key),
      ]),
    );
  }
  return typeof value === 'string' && value !== '' ? change({ name, text: value }, earlier) : value;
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
  return mapTexts(settings, undefined, (setting) =>
    secretsInSetting(sensitive, setting).length > 0 ? MASK : setting.text,
  ) as Value;
}

/**
 * Prepares settings for config.json: moves each secret into the vault and leaves a placeholder. A value that the
 * dashboard sends back still masked means the value at that path in `earlier`. With `shared`, the secrets are encrypted
 * so that a service without the desktop app's keychain can decrypt them too.
 */
export function withSecretsInVault<Value>(
  { sensitive, vault, shared = false }: { sensitive: Sensitive; vault: Vault; shared?: boolean },
  settings: Value,
  earlier?: unknown,
): Value {
  return mapTexts(settings, earlier, ({ name, text: given }, old) => {
    const text = given === MASK && typeof old === 'string' ? old : given;
    const secrets = secretsInSetting(sensitive, { name, text });
    if (given === MASK && (text === MASK || (secrets.length === 0 && text.includes('${'))))
      throw new Refusal('invalid', `A masked value (${MASK}) has moved. Type it again`);
    if (secrets.length === 0 && given !== MASK) return text;
    if (!text.includes('${')) return vault.add(text, shared);
    // Placeholders inside a vault secret are not expanded, so store only the secret parts of this text.
    const parts = [...placeholdersIn(text), ...secrets.toSorted((a, b) => b.length - a.length)];
    return text.replace(
      new RegExp(parts.map((part) => RegExp.escape(part)).join('|'), 'g'),
      (part) => (secrets.includes(part) ? vault.add(part, shared) : part),
    );
  }) as Value;
}

/**
 * The secrets that are in the settings as plain text: whole values and secret parts of values, each also in its
 * JSON-escaped and URL-encoded form.
 */
export function plainSecretsIn(sensitive: Sensitive, settings: unknown): string[] {
  const found: string[] = [];
  mapTexts(settings, undefined, (setting) => {
    found.push(...secretsInSetting(sensitive, setting, namesCredentialItself));
    return setting.text;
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
  return mapTexts(settings, undefined, ({ text }) =>
    text.replace(/(?<!\$)\$\{secret:(\w+)\}/g, (placeholder, id: string) => {
      try {
        return vault.secretOf(id);
      } catch {
        return placeholder;
      }
    }),
  ) as Value;
}
