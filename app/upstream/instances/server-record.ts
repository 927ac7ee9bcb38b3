import type { EventEmitter } from 'node:events';
import type { Launch } from '../../config/launch.ts';
import type { Preset } from '../../config/presets/presets.ts';
import type { ServerConfig } from '../../config/schema.ts';
import type { BackendEvents } from '../../protocol/backend.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { ConnectOptions } from '../connection/connect.ts';
import type { Launches } from '../launches.ts';
import type { SavedState } from '../saved-state.ts';
import type { SessionCatalogs } from '../session-catalogs.ts';

/** A server's events, without its name. `change` says that its state or its output has changed. */
export type ServerEvents = { change: [] } & {
  [Name in keyof BackendEvents]: BackendEvents[Name] extends [string, ...infer Rest] ? Rest : never;
};

/** What all the instances of one server have in common. */
export interface ServerRecord {
  name: string;
  clock: Clock;
  events: EventEmitter<ServerEvents>;
  launches: Launches;
  savedState: SavedState;
  sessionCatalogs: SessionCatalogs;
  settings(): ServerConfig;
  preset(): Preset | undefined;
  /** Whether each session gets its own instance. */
  isPerSession(): boolean;
  /** Whether the server is waiting for the user to sign in, which is no failure. */
  needsSignIn(): boolean;
  /** How to reach the server, with the timeouts, sign-in and log that all its connections use. */
  connectOptions(launch: Launch): Omit<ConnectOptions, 'era' | 'signal' | 'greeting' | 'answer'>;
  /** Adds a line to the server's output. */
  log(line: string): void;
  /** Call when an instance has listed its tools, or has stopped. */
  catalogsMayDiffer(): void;
}
