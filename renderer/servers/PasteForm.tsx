import { useState } from 'react';
import type { Imported } from '../../app/api/contract.ts';
import { Form, LinesField, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { ImportReport } from './ImportReport.tsx';
import { ReplaceOffers, type Toolsets } from './ReplaceOffers.tsx';

const EXAMPLE = `{
  "mcpServers": {
    "memory": { "command": "npx", "args": ["-y", "@modelcontextprotocol/server-memory"] }
  }
}`;

export function PasteForm({ onClose }: { onClose: () => void }) {
  const [report, setReport] = useState<Imported[]>([]);

  /** The pasted servers that a built-in toolset can replace. They are shown before anything is added. */
  const [offers, setOffers] = useState<Imported[]>([]);
  const [replace, setReplace] = useState<Toolsets>([]);

  async function save(values: Values): Promise<void> {
    async function paste(dryRun: boolean) {
      const answer = await send('POST', '/servers', {
        snippet: values('snippet'),
        replace,
        dryRun,
      });
      // This route also adds a single server from the form, and then answers without `servers`. The check narrows the type.
      return 'servers' in answer ? answer.servers : [];
    }
    const offered = offers.length > 0 ? [] : (await paste(true)).filter(({ offer }) => offer);
    if (offered.length > 0) return setOffers(offered);
    const servers = await paste(false);
    if (servers.some(({ outcome, notes }) => outcome !== 'added' || notes.length > 0))
      return setReport(servers);
    attempt(async () => `Added ${servers.map(({ server }) => server).join(', ')}`);
    onClose();
  }

  return (
    <Form action="Add" onSubmit={save} onCancel={onClose}>
      <LinesField
        label="Snippet"
        name="snippet"
        className="tall"
        required
        placeholder={EXAMPLE}
        hint="From the server’s README, in the form for any client."
      />
      <ReplaceOffers servers={offers} chosen={replace} onChange={setReplace} />
      <ImportReport servers={report} done />
    </Form>
  );
}
