import { Hono } from 'hono';
import { z } from 'zod';
import { AUDIT_KINDS, type Audit } from '../access/audit.ts';
import { oneOf, text } from '../config/values.ts';
import type { Approval, ToolFlag, Definitions } from '../gateway/catalog/definitions.ts';
import type { FlagView } from './contract.ts';
import { bodyOf, queryOf, wholeNumber } from './input.ts';

interface SecurityDependencies {
  audit: Audit;
  definitions: Definitions;
}

/** The time limit for a diff. A server can send a definition of any length, and diffing takes quadratic time. */
const DIFF_MS = 100;

const approvalsSchema = z.strictObject({
  tools: z.array(z.strictObject({ tool: text, digest: text })).min(1),
});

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
        change:
          flag.approvalLost || before === now
            ? undefined
            : before === undefined
              ? 'new'
              : 'changed',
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

  function approve(server: string, approvals: Approval[]): void {
    definitions.approve(server, approvals);
    const names = approvals.map(({ tool }) => tool).join(', ');
    audit.record(
      'tool',
      undefined,
      approvals.length === 1
        ? `Approved ${names} of ${server}`
        : `Approved ${approvals.length} tools of ${server}: ${names}`,
    );
  }

  return new Hono()
    .get('/flags', async (context) => context.json(await flags()))
    .post('/flags/:server/:tool/approve', async (context) => {
      const { server, tool } = context.req.param();
      const { digest } = await bodyOf(context, z.strictObject({ digest: text }));
      approve(server, [{ tool, digest }]);
      return context.json(await flags());
    })
    .post('/flags/:server/approve', async (context) => {
      approve(context.req.param('server'), (await bodyOf(context, approvalsSchema)).tools);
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
