import { useState } from 'react';
import type { ServerView } from '../../app/api/contract.ts';
import { Code, pretty } from '../parts/Code.tsx';
import { Chips } from '../parts/Filters.tsx';
import { useLive, withQuery } from '../state/api.ts';
import { useSession } from '../state/session.ts';

interface Target {
  name: string;
  url: string;
  headers: { Authorization: string };
}

const CLIENTS = [
  {
    label: 'Claude Code',
    file: '~/.claude.json',
    write: ({ name, ...entry }: Target) =>
      pretty({ mcpServers: { [name]: { type: 'http', ...entry } } }),
  },
  {
    label: 'Cursor',
    file: '~/.cursor/mcp.json',
    write: ({ name, ...entry }: Target) => pretty({ mcpServers: { [name]: entry } }),
  },
  {
    label: 'VS Code',
    file: 'your user mcp.json',
    write: ({ name, ...entry }: Target) =>
      pretty({ servers: { [name]: { type: 'http', ...entry } } }),
  },
  {
    label: 'Codex',
    file: '~/.codex/config.toml',
    // A JSON string is also a TOML string.
    write: ({ name, url, headers }: Target) =>
      `[mcp_servers.${pretty(name)}]\nurl = ${pretty(url)}\nhttp_headers = { Authorization = ${pretty(headers.Authorization)} }`,
  },
  {
    label: 'Claude Desktop',
    file: 'claude_desktop_config.json',
    write: ({ name }: Target, bridge: unknown) => pretty({ mcpServers: { [name]: bridge } }),
  },
] as const;

/** What to paste into a client: for one server, or without one for all of them. */
export function ClientSnippet({ server }: { server?: ServerView }) {
  const [client, setClient] = useState<(typeof CLIENTS)[number]>(CLIENTS[0]);
  const token = useSession((session) => session.token);
  const base = useSession((session) => session.status?.url ?? location.origin);
  const bridge = useLive<unknown>(
    withQuery('/clients/bridge', { server: server?.name }),
    true,
  ).data;
  const snippet = (secret: string) =>
    client.write(
      {
        name: server?.name ?? 'larder',
        url: server?.endpoint ?? `${base}/mcp`,
        headers: { Authorization: `Bearer ${secret}` },
      },
      bridge,
    );
  return (
    <>
      <Chips
        label="Client"
        choices={CLIENTS.map((choice) => [choice, choice.label] as const)}
        value={client}
        onChange={setClient}
      />
      <Code label={`Add to ${client.file}`} text={snippet('••••••••')} copy={snippet(token)} />
      <small>
        {server ? 'Its tools keep their own names.' : 'Tools are named SERVER__TOOL.'}{' '}
        {snippet(token).includes(token) && 'Copy includes your token, so keep the file private.'}{' '}
        Remove the client’s direct entry for the same server: Larder cannot see writes that go
        around it.
      </small>
    </>
  );
}
