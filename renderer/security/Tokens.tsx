import { Plus } from 'lucide-react';
import { useState } from 'react';
import type { IssuedToken, TokenView } from '../../app/api/contract.ts';
import { Code } from '../parts/Code.tsx';
import { Dialog } from '../parts/Dialog.tsx';
import { Form } from '../parts/Form.tsx';
import { Loaded } from '../parts/Loaded.tsx';
import { Card } from '../parts/Screen.tsx';
import { send, useLive } from '../state/api.ts';
import { pathOf } from '../state/paths.ts';
import { attempt, confirm } from '../state/feedback.ts';
import { summaryOf, TokenForm } from './TokenForm.tsx';

async function revoke({ name }: TokenView): Promise<string | undefined> {
  const body = 'Its sessions end at once, and its client can call nothing more.';
  if (!(await confirm({ title: `Revoke “${name}”?`, body, action: 'Revoke token' })))
    return undefined;
  await send('DELETE', pathOf('/tokens/:name', { name }));
  return `Revoked ${name}`;
}

export function Tokens() {
  const live = useLive('/tokens');
  const [form, setForm] = useState<{ token?: TokenView }>();
  const [issued, setIssued] = useState<IssuedToken>();

  async function renew({ name, bridge }: TokenView): Promise<string | undefined> {
    const body = `The old one stops working at once. The limits stay.${bridge ? ' Its bridge picks up the new one by itself.' : ''}`;
    if (!(await confirm({ title: `Replace “${name}”?`, body, action: 'Replace token' })))
      return undefined;
    const renewed = await send('POST', pathOf('/tokens/:name/renew', { name }));
    if (!bridge) setIssued(renewed);
    return `Replaced ${name}`;
  }

  const add = (
    <button className="small" onClick={() => setForm({})}>
      <Plus /> Add token
    </button>
  );
  return (
    <Card title="Clients’ tokens" tools={add}>
      <p className="muted">
        Each is good for MCP only. A client that you connect gets one by itself.
      </p>
      <Loaded live={live}>
        {({ tokens }) => (
          <ul className="lines">
            {tokens.map((token) => (
              <li key={token.name} aria-label={token.name}>
                <div>
                  <span className="strong clip">{token.name}</span>
                  <small>{summaryOf(token.limits)}</small>
                  {token.file && (
                    <small className="clip" title={token.file}>
                      For {token.file}
                    </small>
                  )}
                </div>
                <span className="row">
                  <button className="small" onClick={() => setForm({ token })}>
                    Limits
                  </button>
                  <button className="small" onClick={() => attempt(() => renew(token))}>
                    Replace
                  </button>
                  <button className="small" onClick={() => attempt(() => revoke(token))}>
                    Revoke
                  </button>
                </span>
              </li>
            ))}
          </ul>
        )}
      </Loaded>
      {form && (
        <TokenForm token={form.token} onIssued={setIssued} onClose={() => setForm(undefined)} />
      )}
      {issued && (
        <Dialog title={`The token “${issued.name}”`} onClose={() => setIssued(undefined)}>
          <Form action="Done" onSubmit={async () => setIssued(undefined)}>
            <p>
              Copy it now, as Larder cannot show it again. The client sends it as “Authorization:
              Bearer TOKEN”.
            </p>
            <Code label="Token" text="••••••••" copy={issued.token} />
          </Form>
        </Dialog>
      )}
    </Card>
  );
}
