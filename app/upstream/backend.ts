import type { JsonObject } from '../json.ts';
import type { Tool } from '../policy/tool.ts';

/** What a server offers. A new object whenever any of it changes. */
export interface Catalog {
  info: { name: string; version: string };
  instructions?: string;
  tools: Tool[];
}

export interface Request {
  method: string;
  params: JsonObject;
}

export interface SendOptions {
  signal?: AbortSignal;
  onProgress?: (progress: JsonObject) => void;
  /** The request changes nothing, so it may be sent a second time. */
  repeatable?: boolean;
}

export interface RpcError {
  code: number;
  message: string;
  data?: unknown;
}

/** What the server said. */
export type Answer = ({ result: JsonObject } | { error: RpcError }) & {
  /** The server asked for sampling or elicitation meanwhile. */
  interactive?: boolean;
};

/** The server said nothing. */
export class NoAnswer extends Error {
  /**
   * Present if the request may have arrived. Resolves when the server answers after all, or a
   * further timeout has passed.
   */
  readonly settled: Promise<void> | undefined;

  constructor(message: string, settled?: Promise<void>) {
    super(message);
    this.settled = settled;
  }
}

/** A server as the gateway sees it. */
export interface Backend {
  readonly name: string;
  /** A digest of how it is reached: command, arguments, folder, environment, URL, headers. */
  readonly identity: string;
  readonly connected: boolean;
  /** The last known one. */
  readonly catalog: Catalog | undefined;
  /** The current catalog, once there is one. Rejects with `NoAnswer`. */
  ready(): Promise<Catalog>;
  /** Rejects with `NoAnswer`. */
  send(request: Request, options: SendOptions): Promise<Answer>;
}

export interface BackendEvents {
  /** What this server offers has changed, or it has come or gone. */
  catalog: [server: string];
  /** This server has stopped or been replaced, so its earlier answers no longer hold. */
  reset: [server: string];
}

export interface Backends {
  get(name: string): Backend | undefined;
  all(): Backend[];
  on(event: keyof BackendEvents, listener: (server: string) => void): unknown;
}
