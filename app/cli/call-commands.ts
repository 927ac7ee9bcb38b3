import { setTimeout as delay } from 'node:timers/promises';
import type { CallAnswer, CallView } from '../api/contract.ts';
import { openHome } from '../home/folder.ts';
import { runningService } from '../home/lock.ts';
import { messageOf, Refusal } from '../runtime/errors.ts';
import { isObject, parseJson, type JsonObject } from '../text/json.ts';
import { Control, withControl, type CommonOptions } from './control.ts';
import { report, say } from './output.ts';

const POLL_MS = 300;
const [PAGE, ARGUMENT_CHARACTERS] = [1000, 100];

export interface LogOptions extends CommonOptions {
  follow?: boolean;
  limit: string;
  server?: string;
  tool?: string;
  session?: string;
  search?: string;
}

/** Prints calls oldest first. With --follow and --json, each call is one line of JSON. */
export async function log(options: LogOptions): Promise<void> {
  const { server, tool, session, search, follow, json } = options;
  let after: number | undefined;
  /** A new service numbers its calls from the last one on the disk, so after a restart they are told apart by time. */
  let printedUpTo = Date.now();

  async function print(control: Control, limit: number, isRestarted = false): Promise<void> {
    const calls: CallView[] = [];
    let newest: number | undefined;
    for (let wanted = Math.min(limit, PAGE); ; wanted = Math.min(limit - calls.length, PAGE)) {
      const query = {
        server,
        tool,
        session,
        search,
        after: isRestarted ? undefined : after,
        before: calls.at(-1)?.serial,
        limit: wanted,
      };
      const page = await control.request<{ calls: CallView[] }>('GET', ['activity'], { query });
      const unseen = page.calls.filter((own) => !isRestarted || endOf(own) > printedUpTo);
      calls.push(...unseen);
      if (isRestarted) newest ??= page.calls[0]?.serial ?? 0;
      if (unseen.length < wanted || calls.length >= limit) break;
    }
    after = newest ?? calls[0]?.serial ?? after;
    printedUpTo = calls.reduce((latest, own) => Math.max(latest, endOf(own)), printedUpTo);
    calls.reverse();
    if (follow) say(...calls.map((call) => (json ? JSON.stringify(call) : lineOf(call))));
    else
      report(options, { calls }, () =>
        calls.length > 0 ? calls.map(lineOf) : ['No calls are in the record.'],
      );
  }

  let followed: number | undefined;
  await withControl(options, (control) => {
    followed = runningService(control.home)?.pid;
    return print(control, Number(options.limit));
  });
  if (!follow) return;
  // It ends on Ctrl+C, or when nobody reads its output any more.
  process.stdout.on('error', () => process.exit(0));
  for (const home = openHome(options.home); ; await delay(POLL_MS)) {
    const service = runningService(home);
    // The service may stop at any moment, and is followed again once it is back.
    if (service)
      await print(new Control(home, service.url), Infinity, service.pid !== followed).then(
        () => (followed = service.pid),
        () => {},
      );
  }
}

const endOf = ({ at, durationMs }: CallView) => at + durationMs;

function lineOf({
  at,
  status,
  durationMs,
  tokens,
  server,
  tool,
  error,
  ...call
}: CallView): string {
  const args =
    call.arguments.length > ARGUMENT_CHARACTERS
      ? `${call.arguments.slice(0, ARGUMENT_CHARACTERS)}…`
      : call.arguments;
  return [
    new Date(at).toLocaleString('sv'),
    status.padEnd(8),
    `${Math.round(durationMs)} ms`.padStart(8),
    (tokens ? `${tokens.sent} tokens` : '').padStart(12),
    `${server} ${tool} ${args}`,
    ...(error === undefined ? [] : [`error: ${error.replace(/\s+/g, ' ').slice(0, 200)}`]),
  ].join('  ');
}

/** Prints the result's text, and exits with 1 if the tool reports an error. */
export function call(
  server: string,
  tool: string,
  json: string | undefined,
  options: CommonOptions & { refresh?: boolean },
): Promise<void> {
  const body = {
    server,
    tool,
    arguments: argumentsIn(json),
    mayWrite: true,
    refresh: options.refresh,
    client: 'larder call',
  };
  return withControl(options, async (control) => {
    const { result = {} } = await control.request<CallAnswer>('POST', ['calls'], { body });
    if (result.isError) process.exitCode = 1;
    // A pipe gets the text exactly as it is.
    if (!options.json && !process.stdout.isTTY) console.log(textsOf(result).join('\n'));
    else report(options, result, () => textsOf(result));
  });
}

function argumentsIn(json = '{}'): JsonObject {
  let value: unknown;
  try {
    value = parseJson(json);
  } catch (error) {
    throw new Refusal('invalid', `The arguments are not JSON: ${messageOf(error)}`);
  }
  if (isObject(value)) return value;
  throw new Refusal('invalid', `The arguments must be a JSON object, such as '{"id": 7}'`);
}

function textsOf({ content, structuredContent }: JsonObject): string[] {
  const blocks = Array.isArray(content) ? content.filter(isObject) : [];
  if (blocks.length === 0) return structuredContent ? [JSON.stringify(structuredContent)] : [];
  return blocks.map((block) =>
    typeof block.text === 'string' ? block.text : JSON.stringify(block),
  );
}
