import { Hono } from 'hono';
import { z } from 'zod';
import { AUDIT_KINDS, type Audit } from '../access/audit.ts';
import { oneOf, text } from '../config/values.ts';
import type { ToolFlag, Definitions } from '../gateway/catalog/definitions.ts';
import type { FlagView } from './contract.ts';
import { bodyOf, queryOf, wholeNumber } from './input.ts';

interface SecurityDependencies {
  audit: Audit;
  definitions: Definitions;
}

/** The time limit for a diff. A server can send a definition of any length, and diffing takes quadratic time. */
const DIFF_MS = 100;

/** The flagged tools, and the audit log. */
export function securityRoutes({ definitions, audit }: SecurityDependencies) {
  async function flags(): Promise<{ flags: FlagView[] }> {
    const { diffLines } = await import('diff');
    const view = ({ before, now, ...flag }: ToolFlag): FlagView => {
      const [from, to] = [before === undefined ? '' : indented(before), indented(now)];
      const parts = diffLines(from, to, { timeout: DIFF_MS }) ?? [
        { value: from, added: false, removed: true },
        { value: to, added: true, removed: false },
      ];
      return {
        ...flag,
        change: before === undefined ? 'new' : before === now ? undefined : 'changed',
        held: definitions.isHeld(flag.server, flag.tool),
        diff: parts
          .map(({ value, added, removed }) =>
            value.replace(/^(?=.)/gm, added ? '+' : removed ? '-' : ' '),
          )
          .join(''),
      };
    };
    return { flags: definitions.flags().map(view) };
  }

  return new Hono()
    .get('/flags', async (context) => context.json(await flags()))
    .post('/flags/:server/:tool/approve', async (context) => {
      const { server, tool } = context.req.param();
      definitions.approve(
        server,
        tool,
        (await bodyOf(context, z.strictObject({ digest: text }))).digest,
      );
      audit.record('tool', undefined, `Approved ${tool} of ${server}`);
      return context.json(await flags());
    })
    .get('/audit', (context) => {
      const { kind, limit } = queryOf(context, {
        kind: oneOf(AUDIT_KINDS).optional(),
        limit: wholeNumber(10_000).default(200),
      });
      const records = audit.list(kind);
      return context.json({ total: records.length, records: records.slice(0, limit) });
    });
}

/** Pretty-prints JSON with its invisible characters escaped, as a server may use them to hide text. */
function indented(json: string): string {
  const spelt = (hidden: string) => `\\u{${hidden.codePointAt(0)?.toString(16)}}`;
  return `${JSON.stringify(JSON.parse(json), undefined, 2).replace(/\p{Cf}/gu, spelt)}\n`;
}
