import { isObject, type JsonObject } from '../text/json.ts';

/** A name with one of these endings holds a secret. Pagination tokens do not. */
const SECRET_NAME = String.raw`pass(?:word|wd|phrase)|secret|(?<!(?:page|progress|next|continuation)[_-]?)token|(?:api|access|private|secret|signing)[_-]?key|credentials?|authorization|cookie`;

/** What is in front of `key` in the name of an identifier, such as `issue_key`. */
const IDENTIFIERS =
  'issue|ticket|task|story|sprint|page|doc|document|project|space|epic|board|parent|item|file|node|component|object|s3|cache|primary|foreign|unique|sort|partition|hash|range|row|column|field|group|lookup|shard|routing|idempotency|dedup|message|translation|flag|feature|public|host|start|next|last|evaluated|search|query|config|setting|tag|entity|record|resource|user|team|repo|metric|event|type';
/** A name with one of these endings may hold a secret, or something else: its value decides. */
const AMBIGUOUS_NAME = String.raw`(?:(?<![a-z])(?:auth|pwd|dsn)|[_-](?:pass|pw|pat)|(?-i:(?<=[a-z\d])(?:Pwd|Pass|Auth))|(?:[_-]key|(?-i:Key))(?<=[a-z\d][_-]?key)(?<!(?:${IDENTIFIERS})[_-]?key))`;
const DOUBTFUL = new RegExp(`${AMBIGUOUS_NAME}$`, 'i');
/** Values that are not credentials: a path, a URL, several words, or the name of an authentication method. */
const NO_CREDENTIAL =
  /^(?:[/~]|\.\.?\/|[a-z]:[\\/]|https?:|(?:none|oauth2?|basic|bearer|token|api[_-]?key|required|optional|enabled|disabled|true|false|null)$)|^\S+ \S+ /i;
/** Further names that count as secret in a server's settings, where encrypting a harmless value costs nothing. */
const SETTING_NAME = /(^|[._-])(key|pass|pwd?|pat|auth|dsn|session)($|[._-])|[a-z]{4}(key|pwd)$/i;
const PATH_TO_SECRET = /[._-](file|path|dir|url)$/i;
/** What goes with a credential without being one, such as `AUTH_USER`, and keys that are identifiers. */
const NOT_SECRET_ITSELF = new RegExp(
  `(?:[._-](?:user|username|name|email|host|domain|endpoint|uri|type|method|mode|scheme|provider|issuer|audience|scopes?|realm|region|(?:user|client|tenant|project)[_-]?id)|(?:^|[._-])(?:${IDENTIFIERS})[._-]?key)$`,
  'i',
);

const NAME = new RegExp(`(?:${SECRET_NAME})$`, 'i');
const IN_NAME = new RegExp(SECRET_NAME, 'i');
/** Names about a language model's tokens, such as `max_tokens`, which are not credentials. */
const MODEL_TOKEN_NAME =
  /(?:max|min|num|total|input|output|prompt|completion)[_-]?tokens|tokeni[sz]/gi;

/**
 * The built-in patterns. The secret is the last capture group that matched, or else the whole match. Every repetition
 * is bounded or ends the match, so that no text makes these slow.
 */
const SIGNS = [
  /-----BEGIN [A-Z ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----(?:[^-]|-(?!----)){0,20000}(?:-----END [A-Z ]{1,50}-----)?/dg,
  /(?:\b|(?<=\\[nrt]))(?:(?:AKIA|ASIA)[A-Z\d]{16}|gh[pousr]_\w{20,255}|github_pat_\w{20,255}|glpat-[\w-]{20,255}|npm_\w{30,255}|sk-[\w-]{20,255}|[rs]k_(?:live|test)_\w{10,255}|xox[abeprs]-[\w-]{10,255}|AIza[\w-]{35})/dg,
  /(?:(?<![\w-])|(?<=\\[nrt]))eyJ[\w-]{8,2000}\.[\w-]{8,8000}\.[\w-]{0,2000}/dg,
  /(?:\b|(?<=\\[nrt]))(?:Bearer|Basic) ((?=[a-zA-Z]{0,40}[\d._~+/=-])[\w.~+/=-]{8,4000})/dg,
  /:\/\/[^\s:/@"]{0,200}:([^\s/@"]{1,200})@/dg,
  /(?<![\d-])\d{3}-\d{2}-\d{4}(?![\d-])/dg,
  // A secret name and its value, as in JSON (also escaped within a string), YAML, .env files and query strings.
  new RegExp(
    String.raw`(?:${SECRET_NAME})\\{0,7}["']?[ \t]{0,8}[:=][ \t]{0,8}(?:"((?:[^"\\\n]|\\.){1,4000})|\\{1,7}"([^"\\\n]{1,4000})|'([^'\n]{1,4000})|(?!true\b|false\b|null\b)(?:Bearer |Basic )?([^\s"'\\,;&{}[\]=>][^\s"'\\,;&{}]{0,4000}))`,
    'dgi',
  ),
  new RegExp(
    String.raw`${AMBIGUOUS_NAME}\\{0,7}["']?[ \t]{0,8}[:=][ \t]{0,8}\\{0,7}["']?(?!(?:oauth2|bearer|required|optional|enabled|disabled|undefined|string|https?)\b|[\w.]{1,60}\(|(?-i:[a-z][a-zA-Z.]{0,40}(?:Auth|Key|Pass|Pwd))[\s,;)}])(\w[\w.~+/=@!#%*-]{5,4000})`,
    'dgi',
  ),
  /(?:[?&](?:key|sig|signature)=|(?:^|[\s"'])--key[= ])(\w[\w.~+/%=-]{7,4000})/dg,
];
const CARD = /(?<![\d.-])[3-6]\d{3}(?:[ -]?\d){11,12}(?![\d-])/g;

export type Span = [from: number, to: number];

export function holdsSecret(holder: JsonObject, name: string): boolean {
  const value = holder[name];
  if (value === null || value === '' || typeof value === 'boolean') return false;
  if (name === 'value') return asksForSecret(holder);
  // `preheat_keys` takes `{keys, data}`, where `data` maps each key to its value.
  if (name === 'data' && 'keys' in holder && isObject(value))
    return Object.keys(value).some(mentionsSecret);
  return isSecretName(name) || (isDoubtfulName(name) && mayBeCredential(value));
}

export function isSecretName(name: string): boolean {
  return NAME.test(name.slice(-100));
}

function isDoubtfulName(name: string): boolean {
  return DOUBTFUL.test(name.slice(-100));
}

function mayBeCredential(value: unknown): boolean {
  return typeof value === 'string' && value.length > 3 && !NO_CREDENTIAL.test(value);
}

/** Whether the name of a server's environment variable, header or flag suggests a credential. */
export function namesCredential(name: string): boolean {
  return (
    (mentionsSecret(name) || SETTING_NAME.test(name) || isDoubtfulName(name)) &&
    !PATH_TO_SECRET.test(name)
  );
}

/** Whether the name says that its value identifies something, such as a user, a region or a project. */
export function namesIdentifier(name: string): boolean {
  const words = `_${name}`;
  return NOT_SECRET_ITSELF.test(words) || /[._-](?:ids?|sha|commit|version)$/i.test(words);
}

/** Narrower than `namesCredential`: the value under such a name is also looked for in results. */
export function namesCredentialItself(name: string): boolean {
  return namesCredential(name) && !NOT_SECRET_ITSELF.test(name);
}

/** Whether these arguments say that their value, or their answer, is a secret. */
export function asksForSecret({ key, name, sensitive }: JsonObject): boolean {
  return (
    sensitive === true ||
    [key, name].some(
      (label) => typeof label === 'string' && (mentionsSecret(label) || isDoubtfulName(label)),
    )
  );
}

/** Whether a secret word appears anywhere in the name. For keys that callers choose, such as `db_password_prod`. */
export function mentionsSecret(key: string): boolean {
  return IN_NAME.test(key) && IN_NAME.test(key.replace(MODEL_TOKEN_NAME, ''));
}

/** Where the built-in patterns find secrets. */
export function* secretsIn(text: string): Generator<Span> {
  for (const sign of SIGNS) {
    for (const { indices } of text.matchAll(sign)) {
      const span = indices?.findLast((own) => own !== undefined);
      if (span) yield span;
    }
  }
  for (const { 0: digits, index } of text.matchAll(CARD))
    if (passesLuhn(digits)) yield [index, index + digits.length];
}

function passesLuhn(text: string): boolean {
  const digits = (text.match(/\d/g) ?? []).map(Number).toReversed();
  return (
    digits.reduce(
      (sum, digit, at) => sum + (at % 2 === 0 ? digit : digit * 2 - (digit > 4 ? 9 : 0)),
      0,
    ) %
      10 ===
    0
  );
}
