import type { HotKeyView } from '../api/contract.ts';
import type { Advisor } from '../gateway/tuning/advisor.ts';
import type { Clock } from '../runtime/clock.ts';
import type { Notices } from '../runtime/notices.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { isFailing } from '../telemetry/health/health.ts';
import type { Upstreams } from '../upstream/upstreams.ts';

interface Dependencies {
  clock: Clock;
  telemetry: Telemetry;
  upstreams: Upstreams;
  advisor: Advisor;
  notices: Notices;
}

/** The lines that the tray shows below the hit rate. */
export interface Summary {
  savedToday: string;
  /** What the person should look at, the most urgent first. */
  attention: string[];
}

const MAX_LINE = 70;
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact' });

export function summaryOf({
  clock,
  telemetry,
  upstreams,
  advisor,
  notices,
}: Dependencies): Summary {
  const today = telemetry.timeline.series('month', clock.now()).at(-1);
  const tokens = today?.tokensSaved ?? 0;
  const troubled = upstreams.all().filter(isFailing);
  const names = (wantsSignIn: boolean) =>
    troubled.flatMap(({ name, signIn }) => (Boolean(signIn?.needed) === wantsSignIn ? name : []));
  const lists: [string, string[]][] = [
    ['Failing', names(false)],
    ['Sign-in needed', names(true)],
    ['Review waiting', advisor.waitingReviews()],
  ];
  const lines = [
    ...lists.flatMap(([label, own]) => (own.length > 0 ? `${label}: ${own.join(', ')}` : [])),
    ...notices
      .list()
      .slice(-2)
      .map(({ message }) => message),
  ];
  return {
    savedToday: `${tokens > 0 ? `${COMPACT.format(tokens)} tokens and ` : ''}${durationOf(today?.timeSavedMs ?? 0)} saved today`,
    attention: lines.map(fitted),
  };
}

/** A line of the tray's menu, and the dashboard's address that it opens. */
export interface HotKeyItem {
  label: string;
  address: string;
}

/** It opens the key's entry or, once that has gone, its last call. */
export function hotKeyItemOf({
  server,
  tool,
  calls,
  entryId,
  callId,
  ...key
}: HotKeyView): HotKeyItem {
  const args = Object.values(key.arguments).map((value) =>
    value === key.sql ? String(value).replace(/\s+/g, ' ') : JSON.stringify(value),
  );
  return {
    label: fitted(`${calls}× ${server} / ${tool} ${args.join(', ')}`.trim()),
    address: entryId ? `/entries?entry=${entryId}` : `/activity?call=${callId}`,
  };
}

function fitted(line: string): string {
  return line.length > MAX_LINE ? `${line.slice(0, MAX_LINE - 1).toWellFormed()}…` : line;
}

function durationOf(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${seconds} s`;
  return seconds < 3600 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
