import {
  resolveLaunch,
  type ClientLocation,
  type Launch,
  type SecretOf,
} from '../config/launch.ts';
import type { ServerConfig } from '../config/schema.ts';
import type { Machine } from '../protocol/backend.ts';
import { messageOf } from '../runtime/errors.ts';
import { digestOf } from '../text/json.ts';
import { memoize } from '../runtime/memoize.ts';
import { lastingVariables } from '../runtime/variables.ts';
import { machineOf } from './stdio/machine.ts';

/** One way of filling in a server's entry. */
export interface Variant {
  /** Or why it cannot be filled in. */
  launch: Launch | Error;
  /** Empty for the one that Larder's own folder and variables give. */
  key: string;
  /** Present for a local server. */
  machine: Machine | undefined;
}

interface LaunchContext {
  secretOf: SecretOf;
  /** Moves a project's server to the copy of the project that the client has open. */
  relocate: (config: ServerConfig, client: ClientLocation) => ServerConfig;
  /** Hears each launch as it is filled in. */
  onLaunch: (launch: Launch | Error) => void;
}

/** Changes whenever the entry reaches another server than before. */
export function identityOfEntry(config: ServerConfig, secretOf: SecretOf): string {
  return identityOf(config, launchOf(config, secretOf));
}

/** A server's launches: the usual one, and those of clients whose folder or variables change it. */
export class Launches {
  readonly identity: string;
  readonly usual: Variant;
  readonly #config: ServerConfig;
  readonly #variantFor = memoize((client: ClientLocation) => this.#resolve(client));
  readonly #context: LaunchContext;

  constructor(config: ServerConfig, context: LaunchContext) {
    const launch = launchOf(config, context.secretOf);
    context.onLaunch(launch);
    this.#context = context;
    this.#config = config;
    this.identity = identityOf(config, launch);
    this.usual = variantOf(launch, '');
  }

  for(client: ClientLocation | undefined): Variant {
    return client ? this.#variantFor(client) : this.usual;
  }

  #resolve(client: ClientLocation): Variant {
    const { secretOf, relocate, onLaunch } = this.#context;
    const launch = launchOf(relocate(this.#config, client), secretOf, client);
    onLaunch(launch);
    const identity = identityOf(this.#config, launch);
    return identity === this.identity ? this.usual : variantOf(launch, identity);
  }
}

function identityOf(config: ServerConfig, launch: Launch | Error): string {
  // An entry that cannot be filled in here may be by a client, so its edits must still show.
  const { command, args, env, envFile, cwd, url, headers } = config;
  const reach =
    launch instanceof Error
      ? [launch.message, command, args, env, envFile, cwd, url, headers]
      : launch.transport === 'stdio'
        ? { ...launch, inherited: launch.inherited && lastingVariables(launch.inherited) }
        : launch;
  const identity = [reach, config.perClient ?? false, config.cwd];
  return digestOf(config.clientEnv === undefined ? identity : [...identity, config.clientEnv]);
}

function variantOf(launch: Launch | Error, key: string): Variant {
  return { launch, key, machine: 'cwd' in launch ? machineOf(launch) : undefined };
}

function launchOf(
  config: ServerConfig,
  secretOf: SecretOf,
  client?: ClientLocation,
): Launch | Error {
  try {
    return resolveLaunch(config, process.env, client, secretOf);
  } catch (error) {
    return new Error(messageOf(error));
  }
}
