import type { ClientLocation } from '../config/launch.ts';
import { lastingVariables } from '../runtime/variables.ts';
import { digestOf, type JsonObject } from '../text/json.ts';
import type { Era, Request } from './messages.ts';

/** What a client says about itself as it connects, exactly as it said it. */
export interface Greeting {
  era: Era;
  info: JsonObject & { name: string; version: string };
  capabilities: JsonObject;
  /** The 2025 revision that it asked for. */
  protocolVersion?: string;
}

/** A client session: one bridge, or one HTTP session. It owns its instances of servers, and ends them as it ends. */
export interface Session {
  readonly greeting: Greeting;
  readonly instances: Set<OwnedInstance>;
  readonly isClosed: boolean;
  /** Puts a server's request to the client outside any call. Rejects for a 2026-07-28 client, which takes none. */
  ask(question: Request, signal?: AbortSignal): Promise<JsonObject>;
  /** Sends the client a notification that belongs to no call. */
  tell(notification: Request): void;
}

/** An instance of a server, as the session that owns it sees it. */
export interface OwnedInstance {
  readonly id: string;
  readonly server: string;
  /** Passes on a notification of the client's that Larder does not know. */
  notify(notification: Request, mayStart: boolean): Promise<void>;
  /** Tells the client that the server has lost the state that its earlier calls left there. */
  reportLoss(why: string): void;
  /** The client has said that its roots have changed. */
  rootsChanged(): void;
  /** Ends its process or connection for good. */
  end(): void;
}

/** Equal for two clients that a server cannot tell apart, other than by their versions. */
export function digestOfGreeting({
  info,
  capabilities,
}: Pick<Greeting, 'info' | 'capabilities'>): string {
  return digestOf([info.name, capabilities]);
}

/** Equal for two bridges' sessions whose servers are started and greeted alike. */
export function sessionKeyOf({ folder, environment }: ClientLocation, greeting: Greeting): string {
  return digestOf([
    folder,
    lastingVariables(environment),
    greeting.era,
    digestOfGreeting(greeting),
  ]);
}
