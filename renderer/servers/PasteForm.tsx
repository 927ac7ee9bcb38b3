import { useState } from 'react';
import type { Imported } from '../../app/api/contract.ts';
import { Form, LinesField, type Values } from '../parts/Form.tsx';
import { send } from '../state/api.ts';
import { attempt } from '../state/feedback.ts';
import { ImportReport } from './ImportReport.tsx';

const EXAMPLE = `{
  "mcpServers": {
    "memory": { "command": "npx", "args": ["-y", "@modelcontextprotocol/server-memory"] }
  }
}`;

export function PasteForm({ onClose }: { onClose: () => void }) {
  const [report, setReport] = useState<Imported[]>([]);

  async function save(values: Values): Promise<void> {
    const answer = await send('POST', '/servers', {
      snippet: values('snippet'),
    });
    // This route also adds a single server from the form, and then answers without `servers`. The check narrows the type.
    const servers = 'servers' in answer ? answer.servers : [];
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
      <ImportReport servers={report} done />
    </Form>
  );
}
