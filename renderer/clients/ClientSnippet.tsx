import { useState } from 'react';
import type { ServerView } from '../../app/api/contract.ts';
import { Code, pretty } from '../parts/Code.tsx';
import { Chips } from '../parts/Filters.tsx';
import { ask, send } from '../state/api.ts';
import { withQuery } from '../state/paths.ts';
import { attempt } from '../state/feedback.ts';
import { linkTo } from '../state/route.ts';
import { useSession } from '../state/session.ts';

interface Target {
  name: string;
  url: string;
  headers: { Authorization: string };
}

interface Credentials {
  name: string;
  token: string;
  bridge: unknown;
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

/** The config snippet to paste into a client: for `server`, or for all servers if none is given. */
export function ClientSnippet({ server }: { server?: ServerView }) {
  const [client, setClient] = useState<(typeof CLIENTS)[number]>(CLIENTS[0]);
  const [made, setMade] = useState<Partial<Record<string, Credentials>>>({});
  const base = useSession((session) => session.status?.url ?? location.origin);
  const key = `${client.label} ${server?.name}`;
  const own = made[key];
  const bridged = client.label === 'Claude Desktop';

  async function makeToken(): Promise<undefined> {
    const { tokens } = await ask('/tokens');
    const stem = client.label.toLowerCase().replace(' ', '-');
    let name = stem;
    for (let number = 2; tokens.some((token) => token.name.toLowerCase() === name); number++)
      name = `${stem}-${number}`;
    const { token } = await send('POST', '/tokens', { name, bridge: bridged });
    const bridge = await ask(withQuery('/clients/bridge', { server: server?.name, client: name }));
    setMade({ ...made, [key]: { name, token, bridge } });
  }

  const snippet = (secret: string) =>
    client.write(
      {
        name: server?.name ?? 'larder',
        url: server?.endpoint ?? `${base}/mcp`,
        headers: { Authorization: `Bearer ${secret}` },
      },
      own?.bridge,
    );
  return (
    <>
      <Chips
        label="Client"
        choices={CLIENTS.map((choice) => [choice, choice.label] as const)}
        value={client}
        onChange={setClient}
      />
      {own ? (
        <Code
          label={`Add to ${client.file}`}
          text={snippet('••••••••')}
          copy={snippet(own.token)}
        />
      ) : (
        <div className="row">
          <button onClick={() => attempt(makeToken)}>Make a token for {client.label}</button>
        </div>
      )}
      <small>
        {server ? 'Its tools keep their own names.' : 'Tools are named SERVER__TOOL.'}{' '}
        {own && !bridged && `Copy includes the token “${own.name}”, so keep the file private. `}
        Tokens are limited and revoked on the <a href={linkTo('security')}>Security</a> screen.
        Remove the client’s direct entry for the same server: Larder cannot see writes that go
        around it.
      </small>
    </>
  );
}
