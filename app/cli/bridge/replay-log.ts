import { cancelledBy } from '../../protocol/cancellation.ts';
import { substituteIds } from '../../protocol/unusual-ids.ts';
import { isObject, parseJson, type JsonObject } from '../../text/json.ts';

/** The id of each request that the bridge sends by itself begins with this. */
const OWN_ID = 'larder-bridge-';
const ANSWER = /^\{"jsonrpc":"2\.0","id":(\d{1,15}),"result":/;
const SUBSCRIPTION_ID = 'io.modelcontextprotocol/subscriptionId';

/**
 * Tracks the traffic between a client and the service, for when the service restarts: the session state to replay to
 * the new service, and the open requests, which must not be sent again.
 */
export class ReplayLog {
  /** The client's requests that have no answer yet, apart from its streams. */
  readonly unanswered = new Set<unknown>();
  /** The service's requests that have no answer yet. */
  readonly asked = new Set<unknown>();
  /** The client has called a tool, which may have left state in a server. */
  hasCalled = false;
  #initialize: JsonObject | undefined;
  /** The requests that set session state: the log level under its method, and each subscription under its URI. */
  readonly #settings = new Map<string, JsonObject>();
  readonly #streams = new Map<unknown, { request: JsonObject; acknowledged: boolean }>();
  /** A request for the tool list that the bridge has answered by itself, and the service has not heard of. */
  #earlyListing: JsonObject | undefined;
  #count = 0;

  /** Returns whether to pass the line on. What is not a message is left for the service to refuse. */
  fromClient(line: string): boolean {
    const message = messageIn(line);
    const { id, method } = message;
    if (typeof method !== 'string')
      return (
        id === undefined || !('result' in message || 'error' in message) || this.asked.delete(id)
      );
    if (id === undefined) {
      this.unanswered.delete(cancelledBy(message));
      this.#streams.delete(cancelledBy(message));
      return true;
    }
    if (method === 'subscriptions/listen')
      this.#streams.set(id, { request: message, acknowledged: false });
    else this.unanswered.add(id);
    const uri = String(isObject(message.params) && message.params.uri);
    if (method === 'tools/call') this.hasCalled = true;
    if (method === 'initialize') this.#initialize = message;
    if (method === 'logging/setLevel') this.#settings.set(method, message);
    if (method === 'resources/subscribe') this.#settings.set(uri, message);
    if (method === 'resources/unsubscribe') this.#settings.delete(uri);
    return true;
  }

  /** Returns whether to pass the line on. */
  fromService(line: string): boolean {
    // Only a result's id matters here. Not parsing the rest makes a hit of 2 KB about 8% quicker.
    const answered = ANSWER.exec(line)?.[1];
    const { id, method, params } = answered
      ? ({ id: Number(answered) } as JsonObject)
      : messageIn(line);
    if (method === undefined) {
      this.unanswered.delete(id);
      this.#streams.delete(id);
      return !(typeof id === 'string' && id.startsWith(OWN_ID));
    }
    if (id !== undefined) this.asked.add(id);
    if (method !== 'notifications/subscriptions/acknowledged') return true;
    const stream = this.#streams.get(
      isObject(params) && isObject(params._meta) && params._meta[SUBSCRIPTION_ID],
    );
    const repeated = stream?.acknowledged;
    if (stream) stream.acknowledged = true;
    return !repeated;
  }

  /** Call for a request that the bridge has answered from the saved list. */
  answeredEarly(request: JsonObject): void {
    this.unanswered.delete(request.id);
    if (request.method === 'tools/list') this.#earlyListing = request;
  }

  /** The client's `initialize` request, to replay to a new service. It must be answered before anything else is sent. */
  greeting(): JsonObject | undefined {
    return this.#initialize && this.#again(this.#initialize);
  }

  /** The messages that restore the session's state on a new service. They include no calls. */
  catchUp(): JsonObject[] {
    // The service shortens a tool's results only if it knows how the tool was listed to the client.
    const listing = this.#earlyListing ? [this.#again(this.#earlyListing)] : [];
    this.#earlyListing = undefined;
    return [
      ...(this.#initialize ? [{ jsonrpc: '2.0', method: 'notifications/initialized' }] : []),
      ...listing,
      ...this.#settings.values().map((request) => this.#again(request)),
      ...this.#streams.values().map(({ request }) => request),
    ];
  }

  #again(request: JsonObject): JsonObject {
    return { ...request, id: `${OWN_ID}${++this.#count}` };
  }
}

export function messageIn(line: string): JsonObject {
  try {
    const value = parseJson(line);
    // Replace unusual ids with strings, so that ids of any type can be compared.
    const message = isObject(value) ? value : {};
    const asRequest = { method: '', id: message.id ?? undefined };
    substituteIds(message);
    return substituteIds(asRequest) ? { ...message, id: asRequest.id } : message;
  } catch {
    return {};
  }
}
