import type { CallView } from '../../app/api/contract.ts';
import { parseExact } from '../state/api.ts';

export function argumentsOf(call: Pick<CallView, 'arguments'>): Record<string, unknown> {
  return parseExact(call.arguments) as Record<string, unknown>;
}

/** One word for PowerShell on Windows, which takes curly quotes for quotes too, and for a POSIX shell elsewhere. */
function quoted(word: string): string {
  if (/^[a-z][\w.-]*$/i.test(word)) return word;
  const isWindows = navigator.userAgent.includes('Windows');
  return `'${isWindows ? word.replace(/['‘’‚‛]/g, '$&$&') : word.replaceAll("'", `'\\''`)}'`;
}

/** The command that makes this call again. */
export function commandOf({ server, tool, arguments: json }: CallView): string {
  const endOfOptions = server.startsWith('-') || tool.startsWith('-') ? ['--'] : [];
  return ['larder', 'call', ...endOfOptions, ...[server, tool, json].map(quoted)].join(' ');
}
