import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, isAbsolute, resolve, sep } from 'node:path';
import {
  CLIENT_FOLDER,
  fillPlaceholders,
  LITERAL_TILDE,
  placeholdersIn,
  variableIn,
  WORKSPACE,
} from '../config/launch.ts';
import { serverSchema, type ServerDocument } from '../config/schema.ts';
import { validate } from '../config/validate.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { isObject, textsIn, type JsonObject } from '../text/json.ts';
import type { Client } from './catalog.ts';
import { flatEntry } from './entry-shape.ts';
import { oauthDoubts, oauthOf } from './oauth-settings.ts';
import { timeoutsOf } from './timeouts.ts';

/** Larder's own server keys, which are copied as they are from an entry that was written for Larder. */
const OWN_KEYS = [
  'probe',
  'preset',
  'perClient',
  'startWithSession',
  'hiddenTools',
  'concurrency',
  'retries',
  'idleTimeout',
  'breaker',
  'clientEnv',
];
/** Ways of getting credentials, or of confining a server, that Larder would silently lose. */
const UNSUPPORTED_KEYS = [
  'headersHelper',
  'http_headers_helper',
  'authProviderType',
  'sandboxEnabled',
  'auth',
  'oauth_resource',
  'targetAudience',
  'oidc',
];

/** Gemini CLI does not let an entry set these. */
const BLOCKED_BY_GEMINI =
  /^(NODE_(OPTIONS|PATH|CLI_FLAGS)|ELECTRON_RUN_AS_NODE|PYTHON(PATH|STARTUP)|RUBY(OPT|LIB)|PERL5\w+|LD_\w+|DYLD_\w+|(BASH_)?ENV|_?JAVA_(TOOL_)?OPTIONS|CLASSPATH)$/i;
const RELATIVE_PATH = /^(--?[\w-]+=)?\.\.?($|[/\\])/;
const RELATIVE_SCRIPT = /^\w[\w./\\-]*\.([cm]?[jt]s|py|sh|rb)$/;

export interface Origin {
  /** The client will reach it through a bridge, and it must then run as it did before. */
  connecting?: boolean;
  client?: Client;
  project?: string;
}

export interface Translation {
  config: ServerDocument;
  /** Why it may not work in Larder as it did in the client. */
  doubts: string[];
}

/** A client's entry in Larder's terms. Refuses what is not a server. */
export function translate(written: unknown, origin: Origin): Translation {
  if (!isObject(written)) throw new Refusal('invalid', 'its entry is not an object');
  const given = flatEntry(written);
  // opencode has the program and its arguments in one list.
  const [program, ...args] = Array.isArray(given.command) ? (given.command as unknown[]) : [];
  const entry: JsonObject = program
    ? { ...given, command: program, args, env: given.environment }
    : given;
  const kind = entry.type ?? entry.transport ?? entry.transportType;
  if (
    typeof kind === 'string' &&
    !/^(stdio|local|remote|sse|http|streamable[-_]?http)$/i.test(kind)
  ) {
    throw new Refusal('invalid', `Larder does not speak the transport "${kind}"`);
  }
  const reach = entry.command === undefined ? remote(entry, origin, kind) : local(entry, origin);
  const config = withoutEmpty({
    ...reach,
    ...timeoutsOf(entry, origin),
    disabled: entry.disabled === true || entry.enabled === false || undefined,
    ...Object.fromEntries(OWN_KEYS.map((key) => [key, entry[key]])),
    // A connected client still hides these tools itself, so they are copied only on a plain import.
    hiddenTools:
      entry.hiddenTools ??
      (origin.connecting
        ? undefined
        : (entry.excludeTools ?? entry.disabled_tools ?? entry.disabledTools)),
    allowedTools: entry.allowedTools ?? (origin.connecting ? undefined : allowListOf(entry)),
  });
  validate(serverSchema, config, 'it');

  const doubts = [
    ...new Set(
      placeholdersIn(Object.values(reach).flatMap(textsIn).join('\n'))
        // A connected client supplies its variables itself.
        .filter(
          (placeholder) =>
            !(
              origin.connecting &&
              (variableIn(placeholder) ??
                (origin.client?.hasWorkspaces && placeholder.match(WORKSPACE)))
            ),
        )
        .flatMap(faultOf),
    ),
    ...oauthDoubts(entry),
    ...UNSUPPORTED_KEYS.filter((key) => entry[key]).map(
      (key) => `Larder has nothing like its "${key}"`,
    ),
  ];
  const relative = relativePathIn(config);
  if (relative && !origin.connecting && (config.cwd === undefined || config.cwd === relative)) {
    doubts.push(
      `"${relative}" is relative to whichever folder it is started in, so it needs a "cwd"`,
    );
  }
  if (!origin.connecting || config.command === undefined) return { config, doubts };
  const cwd = keepsFolder(entry, origin) ? CLIENT_FOLDER : (config.cwd ?? CLIENT_FOLDER);
  const overrides = origin.client?.mergesLayers && config.env !== undefined;
  const clientEnv = overrides ? 'override' : cwd !== CLIENT_FOLDER || undefined;
  return { config: withoutEmpty({ clientEnv, ...config, cwd }), doubts };
}

/** The first word of a server's launch that depends on the folder that it is started in. */
export function relativePathIn({ command, args, cwd }: JsonObject): string | undefined {
  const [first] = textsIn(args);
  return (
    [command, args, cwd].flatMap(textsIn).find((text) => RELATIVE_PATH.test(text)) ??
    first?.match(RELATIVE_SCRIPT)?.[0]
  );
}

/** Whether `cwd` stays in a connected client's entry, because only the client can tell which folder it resolves to. */
export function keepsFolder({ command, cwd }: JsonObject, { client, project }: Origin): boolean {
  if (command === undefined) return false;
  return client?.mergesLayers === true || (typeof cwd === 'string' && !project && !isAbsolute(cwd));
}

function allowListOf(entry: JsonObject): unknown {
  const list = entry.includeTools ?? entry.enabled_tools ?? entry.tools;
  return Array.isArray(list) && !list.includes('*') ? list : undefined;
}

function local(entry: JsonObject, origin: Origin): JsonObject {
  const expand = (value: unknown) => expanded(value, origin);
  const passedOn = namesPassedOn(entry).map((name) => [name, `\${${name}:-}`] as const);
  const own = Object.entries(mapValues(entry.env, expand)).filter(
    ([name]) =>
      !(origin.connecting && origin.client?.id === 'gemini' && BLOCKED_BY_GEMINI.test(name)),
  );
  const env = Object.fromEntries<unknown>([...passedOn, ...own]);
  // With `--header "Authorization:${AUTH}"` and AUTH in `env`, the server expands the placeholder, so escape it.
  const forServer = (text: string) =>
    text.replace(/(?<!\$)\$\{(\w+)\}/g, (whole, name: string) =>
      Object.hasOwn(env, name) && env[name] !== whole ? `$${whole}` : whole,
    );
  const keepsTilde = (text: string) =>
    origin.connecting && !origin.client?.expandsTilde
      ? text.replace(/^~(?=$|[/\\])/, () => LITERAL_TILDE)
      : text;
  let { command, args } = entry;
  // Some clients take a whole command line where there are no arguments.
  if (
    typeof command === 'string' &&
    args === undefined &&
    /^[\w.-]+ [^"']+$/.test(command) &&
    !existsSync(command)
  ) {
    [command, ...args] = command.split(/ +/) as [string, ...string[]];
  }
  const cwd = expand(entry.cwd) ?? origin.project;
  const inProject =
    origin.project && typeof cwd === 'string' && !isAbsolute(cwd) && !/^[~$]/.test(cwd);
  return {
    command: expand(command),
    args: Array.isArray(args)
      ? args.map(expand).map((arg) => (typeof arg === 'string' ? keepsTilde(forServer(arg)) : arg))
      : args,
    env: entry.env === undefined || isObject(entry.env) ? env : entry.env,
    envFile: expand(entry.envFile),
    cwd: inProject ? resolve(origin.project ?? '', cwd) : cwd,
  };
}

/** The variables that a server took from its client by name alone. */
function namesPassedOn({ command, args, env_vars: listed }: JsonObject): string[] {
  const named: unknown[] = Array.isArray(listed) ? listed : [];
  const words = /(^|[/\\])(docker|podman)(\.exe)?$/.test(textsIn(command).join())
    ? textsIn(args)
    : [];
  return [
    ...named.flatMap((item) => textsIn(isObject(item) ? item.name : item)),
    ...words.filter(
      (word, index) => /^\w+$/.test(word) && ['-e', '--env'].includes(words[index - 1] ?? ''),
    ),
  ];
}

function remote(entry: JsonObject, origin: Origin, kind: unknown): JsonObject {
  const expand = (value: unknown) => expanded(value, origin);
  const variable = (name: unknown) => `\${${String(name)}}`;
  const sse =
    kind === 'sse' || (origin.client?.id === 'gemini' && !entry.httpUrl && kind === undefined);
  const oauth = oauthOf(entry);
  return {
    url: expand(entry.httpUrl ?? entry.serverUrl ?? entry.url),
    type: sse ? 'sse' : undefined,
    headers: {
      ...mapValues(entry.headers ?? entry.http_headers, expand),
      ...mapValues(entry.env_http_headers, variable),
      ...(entry.bearer_token_env_var !== undefined && {
        Authorization: `Bearer ${variable(entry.bearer_token_env_var)}`,
      }),
    },
    oauth: withoutEmpty({
      ...oauth,
      clientId: expand(oauth.clientId),
      clientSecret: expand(oauth.clientSecret),
    }),
  };
}

/** Fills in what is known now. Variables stay placeholders, so that no secret is copied. */
function expanded(value: unknown, { client, project, connecting }: Origin): unknown {
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (typeof value !== 'string') return value;
  const literal =
    connecting && client?.hasNoPlaceholders ? value.replace(/\$\{[^{}]+\}/g, '$$$&') : undefined;
  if (client?.id === 'opencode')
    return (literal ?? value)
      .replace(/(?<!\$)\{env:(\w+)\}/g, '${$1:-}')
      .replace(
        /(?<!\$)\{file:([^{}]+)\}/g,
        (_whole, path: string) =>
          `\${file:${/^[~/]/.test(path) ? path : resolve(project ?? dirname(client.userFiles()[0] ?? ''), path)}}`,
      );
  if (literal !== undefined) return literal;
  const known = new Map([
    ['userHome', homedir()],
    ['pathSeparator', sep],
    ['/', sep],
    ['workspaceFolder', project],
    ['workspaceRoot', project],
    ['workspaceFolderBasename', project && basename(project)],
    ['CLAUDE_PROJECT_DIR', project],
  ]);
  const braced = client?.variables === 'bare' ? value.replace(/\$([A-Za-z_]\w*)/g, '${$1}') : value;
  // Such a client passes on `${NAME}` as it is, for a shell or the server to fill in.
  const isText = (whole: string) =>
    client?.variables === 'prefixed' &&
    !whole.startsWith('${env:') &&
    variableIn(whole) !== undefined &&
    !whole.match(WORKSPACE);
  return braced.replace(
    /\$\{([^{}]+)\}/g,
    (whole, name: string) => known.get(name) ?? (isText(whole) ? `$${whole}` : whole),
  );
}

function faultOf(placeholder: string): string[] {
  try {
    fillPlaceholders(placeholder, process.env);
    return [];
  } catch (error) {
    return [messageOf(error)];
  }
}

function mapValues(values: unknown, change: (value: unknown) => unknown): JsonObject {
  const given = Object.entries(isObject(values) ? values : {}).filter(
    ([, value]) => value !== null,
  );
  return Object.fromEntries(given.map(([name, value]) => [name, change(value)]));
}

function withoutEmpty(values: JsonObject): JsonObject {
  const isEmpty = (value: unknown) =>
    value === undefined || value === null || (isObject(value) && Object.keys(value).length === 0);
  return Object.fromEntries(Object.entries(values).filter(([, value]) => !isEmpty(value)));
}
