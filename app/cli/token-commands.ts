import type { IssuedToken, TokenView } from '../api/contract.ts';
import { withControl, type CommonOptions } from './control.ts';
import { report, table } from './output.ts';

export interface TokenOptions extends CommonOptions {
  servers?: string[];
  tools?: string[];
  readOnly?: boolean;
  private?: boolean;
}

export function list(options: CommonOptions): Promise<void> {
  return withControl(options, async (control) => {
    const { tokens } = await control.request<{ tokens: TokenView[] }>('GET', ['tokens']);
    const rows = tokens.map(({ name, limits }) => [
      name,
      Object.keys(limits).length > 0 ? JSON.stringify(limits) : 'none',
    ]);
    report(options, { tokens }, () =>
      rows.length > 0 ? table([['NAME', 'LIMITS'], ...rows]) : ['No client has a token yet.'],
    );
  });
}

export function add(name: string, options: TokenOptions): Promise<void> {
  const { servers, tools, readOnly } = options;
  const limits = { servers, tools, readOnly, private: options.private };
  return withControl(options, async (control) => {
    const issued = await control.request<IssuedToken>('POST', ['tokens'], {
      body: { name, limits },
    });
    report(options, issued, () => [issued.token]);
  });
}

export function revoke(name: string, options: CommonOptions): Promise<void> {
  return withControl(options, async (control) => {
    report(options, await control.request<object>('DELETE', ['tokens', name]), () => [
      `Revoked the token "${name}".`,
    ]);
  });
}
