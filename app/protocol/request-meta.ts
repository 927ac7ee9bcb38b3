import { isObject, type JsonObject } from '../text/json.ts';
import type { Request } from './messages.ts';

/** Members of `_meta` that only identify one call or one conversation. Any other may change the answer. */
const PER_CALL = new Set([
  'progressToken',
  'traceparent',
  'tracestate',
  'baggage',
  'claudecode/toolUseId',
  'vscode.conversationId',
  'vscode.requestId',
  'callId',
]);
const CODEX_TURN = 'x-codex-turn-metadata';
/** Codex sends these beside its turn metadata. From another client, such a plain name may mean anything. */
const BESIDE_CODEX_TURN = new Set([CODEX_TURN, 'threadId', 'sessionId', 'windowId', 'itemId']);

/**
 * What a request says beside its name, URI and arguments that its answer may depend on: its `_meta`, and
 * parameters that Larder does not know. Undefined if there is nothing.
 */
export function extrasOf({ params }: Request): JsonObject | undefined {
  const { name: _name, uri: _uri, arguments: _arguments, _meta, ...others } = params;
  const given = isObject(_meta) ? _meta : {};
  const meta = Object.entries(given).filter(
    ([key]) => !PER_CALL.has(key) && !(CODEX_TURN in given && BESIDE_CODEX_TURN.has(key)),
  );
  if (meta.length > 0) return { ...others, _meta: Object.fromEntries(meta) };
  return Object.values(others).some((value) => value !== undefined) ? others : undefined;
}
