import { useEffect, useState } from 'react';
import type { Fault } from '../../app/api/contract.ts';
import type { Method, Path, Pattern, ResultOf } from './paths.ts';
import { noteChange, useSession } from './session.ts';

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The service has refused a request. `faults` names the values that it did not accept. */
export class Refused extends Error {
  readonly faults: Fault[];

  constructor({ error, faults = [] }: { error: string; faults?: Fault[] }) {
    super(error);
    this.faults = faults;
  }
}

const ExactJson = JSON as {
  rawJSON?: (source: string) => unknown;
  isRawJSON?: (value: unknown) => boolean;
};

/** A `JSON.parse` reviver that keeps the digits of numbers too long for a double, such as 64-bit ids. */
function keepDigits(_key: string, value: unknown, context?: { source?: string }): unknown {
  const source = typeof value === 'number' ? context?.source : undefined;
  return source && source.length > 15 && source !== String(value)
    ? (ExactJson.rawJSON?.(source) ?? value)
    : value;
}

export function parseExact(text: string): unknown {
  return JSON.parse(text, keepDigits);
}

/** Whether a value from `parseExact` is a list or an object. A long number is held in an object, and is neither. */
export function hasMembers(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !ExactJson.isRawJSON?.(value);
}

async function respond(
  method: Method,
  path: string,
  body?: unknown,
  signal?: AbortSignal,
): Promise<Response> {
  const response = await fetch(`/api${path}`, {
    method,
    signal,
    headers: {
      authorization: `Bearer ${useSession.getState().token}`,
      'content-type': 'application/json',
    },
    body: body === undefined ? undefined : JSON.stringify(body),
  }).catch(() => {
    throw new Error('Larder does not answer.');
  });
  if (!response.ok) throw new Refused((await response.json()) as { error: string });
  return response;
}

async function request<Verb extends Method, Own extends Pattern>(
  method: Verb,
  path: Path<Own>,
  body?: unknown,
  signal?: AbortSignal,
): Promise<ResultOf<Verb, Own>> {
  return parseExact(await (await respond(method, path, body, signal)).text()) as ResultOf<
    Verb,
    Own
  >;
}

/** Saves what `path` answers as a file. A plain link could not send the token. */
export async function download<Own extends Pattern<'GET'>>(
  path: Path<Own>,
  name: string,
): Promise<void> {
  const href = URL.createObjectURL(await (await respond('GET', path)).blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Makes one GET request. Use `useLive` for data that should stay up to date. */
export function ask<Own extends Pattern<'GET'>>(path: Path<Own>): Promise<ResultOf<'GET', Own>> {
  return request('GET', path);
}

/** Sends a request that changes something, and then makes all live data reload. */
export async function send<Verb extends Exclude<Method, 'GET'>, Own extends Pattern<Verb>>(
  method: Verb,
  path: Path<Own>,
  body?: unknown,
): Promise<ResultOf<Verb, Own>> {
  try {
    return await request(method, path, body);
  } finally {
    noteChange();
  }
}

export interface Live<Data> {
  data?: Data;
  error?: string;
  /** `path` has changed, and `data` is still that of the previous path until the new data arrives. */
  outdated: boolean;
}

/** Fetches `path`, and fetches it again whenever the service reports a change. With `frozen`, it is fetched only once. */
export function useLive<Own extends Pattern<'GET'>>(
  path: Path<Own>,
  frozen = false,
): Live<ResultOf<'GET', Own>> {
  type Data = ResultOf<'GET', Own>;
  const [answer, setAnswer] = useState<{ path?: string; data?: Data; error?: string }>({});
  useEffect(() => {
    // Ends a long search that a further keystroke has made needless.
    const ending = new AbortController();
    const { signal } = ending;
    let loading = false;
    let again = false;
    // One request at a time, so that answers arrive in order, and frequent changes cannot keep a slow
    // one from being shown.
    async function load(): Promise<void> {
      again = loading;
      if (loading) return;
      loading = true;
      try {
        const data = await request('GET', path, undefined, signal);
        if (!signal.aborted) setAnswer({ path, data });
      } catch (error) {
        if (!signal.aborted) setAnswer({ path, error: messageOf(error) });
      }
      loading = false;
      if (again && !signal.aborted) void load();
    }
    void load();
    const unsubscribe = useSession.subscribe((now, before) => {
      if (!frozen && now.revision !== before.revision) void load();
    });
    return () => {
      ending.abort();
      unsubscribe();
    };
  }, [path, frozen]);
  return { data: answer.data, error: answer.error, outdated: answer.path !== path };
}
