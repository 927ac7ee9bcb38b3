import type { ServerDocument } from '../../app/api/contract.ts';
import { jsonIn, linesOf, type Values } from '../parts/Form.tsx';
import { shortenIn } from '../shortening/ShortenFields.tsx';
import { readArguments, readPairs, writeArguments, writePairs } from './value-lines.ts';

/** A server's entry as the texts of its form. */
export function textsOf(config: ServerDocument) {
  return {
    command: config.command ?? '',
    args: writeArguments(config.args),
    env: writePairs(config.env, '='),
    cwd: config.cwd ?? '',
    url: config.url ?? '',
    headers: writePairs(config.headers, ': '),
    timeout: String(config.timeout ?? ''),
    preset: String(config.preset ?? ''),
    prefetch: String(config.prefetch ?? ''),
    concurrency: String(config.concurrency ?? ''),
    retries: String(config.retries ?? ''),
    idleTimeout: String(config.idleTimeout ?? ''),
    perClient: String(config.perClient ?? ''),
    startWithSession: config.startWithSession ? 'on' : '',
    shared: config.shared ? 'on' : '',
    holdChanges: config.holdChanges ? 'on' : '',
    hiddenTools: (config.hiddenTools ?? []).join('\n'),
  };
}

const READERS: Record<keyof ReturnType<typeof textsOf>, (text: string) => unknown> = {
  command: (text) => text.trim(),
  args: readArguments,
  env: (text) => readPairs(text, '=', 'Environment'),
  cwd: (text) => text.trim(),
  url: (text) => text.trim(),
  headers: (text) => readPairs(text, ':', 'Headers'),
  timeout: Number,
  concurrency: Number,
  retries: Number,
  idleTimeout: Number,
  perClient: (text) => text === 'true',
  startWithSession: Boolean,
  shared: Boolean,
  holdChanges: Boolean,
  hiddenTools: linesOf,
  prefetch: (text) => text === 'true',
  preset: (text) => text !== 'false' && text,
};

/**
 * The server's config entry with the form's changes applied. An untouched field keeps its exact value.
 */
export function applyForm(config: ServerDocument, values: Values): ServerDocument {
  const before: Record<string, string> = textsOf(config);
  const changes = Object.entries(READERS)
    .filter(
      ([name]) => values(name).replaceAll('\r\n', '\n') !== before[name]?.replaceAll('\r\n', '\n'),
    )
    .map(([name, read]) => [name, values(name).trim() ? read(values(name)) : undefined] as const);
  return {
    ...config,
    ...Object.fromEntries(changes),
    probe: probeIn(values),
    rate: rateIn(values),
    shorten: shortenIn(values),
  };
}

function rateIn(values: Values): ServerDocument['rate'] {
  const [calls, per] = [values('rateCalls'), values('ratePer')];
  return calls ? { calls: Number(calls), per: per ? Number(per) : undefined } : undefined;
}

function probeIn(values: Values): ServerDocument['probe'] {
  const [tool, args, every] = ['probeTool', 'probeArguments', 'probeEvery'].map((name) =>
    values(name).trim(),
  );
  if (!tool) return undefined;
  return {
    tool,
    arguments: args ? (jsonIn(args, 'Probe arguments') as Record<string, string>) : undefined,
    every: every ? Number(every) : undefined,
  };
}
