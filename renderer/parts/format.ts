export const NONE = '–';

export function count(value: number): string {
  return value.toLocaleString('en');
}

/** Such as `12.4K`, for counts whose last digits do not matter. */
export function compact(value: number): string {
  return Math.abs(value) < 10_000
    ? count(value)
    : value.toLocaleString('en', { notation: 'compact', maximumSignificantDigits: 3 });
}

export function plural(value: number, one: string, many = `${one}s`): string {
  return `${count(value)} ${value === 1 ? one : many}`;
}

export function entryCount(value: number): string {
  return plural(value, 'entry', 'entries');
}

export function percent(share: number): string {
  return `${Math.round(share * 100)}%`;
}

function scaled(value: number): string {
  return value.toFixed(value < 10 ? 1 : 0);
}

export function bytes(value: number): string {
  if (value < 1024) return `${value} B`;
  if (value < 1024 ** 2) return `${scaled(value / 1024)} KB`;
  if (value < 1024 ** 3) return `${scaled(value / 1024 ** 2)} MB`;
  return `${scaled(value / 1024 ** 3)} GB`;
}

/** A measured time. */
export function duration(ms: number | null): string {
  if (ms === null) return NONE;
  if (ms === 0) return '0 ms';
  if (ms < 0.1) return '<0.1 ms';
  if (ms < 1000) return `${scaled(ms)} ms`;
  return ms < 60_000 ? `${scaled(ms / 1000)} s` : span(ms);
}

/** An age or a countdown. */
export function span(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172_800) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86_400)} days`;
}

/** A setting in seconds, never rounded. */
export function ttlText(seconds: number): string {
  if (seconds % 3600 === 0) return `${seconds / 3600} h`;
  return seconds > 60 && seconds % 60 === 0 ? `${seconds / 60} min` : `${seconds} s`;
}

function timeOfDay(at: number): string {
  return new Date(at).toLocaleTimeString('en-GB');
}

/** The time of day, with the date unless that is today's. */
export function moment(at: number): string {
  const date = new Date(at);
  if (date.toDateString() === new Date().toDateString()) return timeOfDay(at);
  return `${date.toLocaleDateString('en-GB', { day: 'numeric', month: 'short' })} ${timeOfDay(at)}`;
}

export function dateAndTime(at: number): string {
  return new Date(at).toLocaleString('en-GB', { dateStyle: 'medium', timeStyle: 'short' });
}

/** Arguments on one line. SQL comes first, as itself. A path is cut to its last two parts, which tell the most. */
export function argumentLine(args: Record<string, unknown>, sql?: string): string {
  const parts = Object.entries(args).flatMap(([name, value]) => {
    if (value === sql) return [];
    const end =
      typeof value === 'string' && /^(?:\/|[A-Z]:\\).{0,999}((?:[/\\][^/\\\n]+){2})$/.exec(value);
    return `${name}: ${end ? `"…${end[1]}"` : JSON.stringify(value).slice(0, 200)}`;
  });
  if (sql !== undefined)
    parts.unshift(sql.slice(0, 2000).replace(/\s+/g, ' ').trim().slice(0, 300));
  return parts.join(', ') || 'no arguments';
}

export function timeLeft(expiresAt: number, now: number): string {
  return expiresAt > now ? span(expiresAt - now) : 'expired';
}

export function money(amount: number, currency: string): string {
  const maximumFractionDigits = amount !== 0 && Math.abs(amount) < 0.1 ? 4 : 2;
  return amount.toLocaleString('en', { style: 'currency', currency, maximumFractionDigits });
}
