import type { Audit } from '../access/audit.ts';
import type { Monitor } from '../telemetry/health/monitor.ts';

export interface AuthFailureDependencies {
  audit: Audit;
  monitor: Monitor;
}

export const WRONG_TOKEN = 'The token is wrong, or has been revoked';

export function rpcRefusal(
  status: number,
  code: number,
  message: string,
  id: unknown = null,
): Response {
  return Response.json({ jsonrpc: '2.0', id, error: { code, message } }, { status });
}

/** Takes note of a caller that came without a valid token. */
export function recordAuthFailure(
  { monitor, audit }: AuthFailureDependencies,
  who: string,
  why: string,
): void {
  monitor.refusals.count(who, why);
  audit.record('refusal', who, why);
}
