import { globSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join, resolve, sep } from 'node:path';

export interface Client {
  id: string;
  label: string;
  /** Where its settings for the user may be. */
  userFiles(): string[];
  /** Where its settings for a project are, within the project's folder. */
  projectFile?: string;
}

function appData(...path: string[]): string {
  const { APPDATA, XDG_CONFIG_HOME } = process.env;
  if (process.platform === 'win32') return join(APPDATA ?? inHome('AppData/Roaming'), ...path);
  if (process.platform === 'darwin') return inHome('Library/Application Support', ...path);
  return join(XDG_CONFIG_HOME || inHome('.config'), ...path);
}

function inHome(...path: string[]): string {
  return join(homedir(), ...path);
}

/** Builds from the Microsoft Store keep their own copy of AppData. */
function claudeFromStore(): string[] {
  const cwd = process.env.LOCALAPPDATA;
  const pattern = 'Packages/Claude_*/LocalCache/Roaming/Claude/claude_desktop_config.json';
  return cwd ? globSync(pattern, { cwd }).map((path) => join(cwd, path)) : [];
}

export const CLIENTS: Client[] = [
  {
    id: 'claude-desktop',
    label: 'Claude Desktop',
    userFiles: () => [appData('Claude', 'claude_desktop_config.json'), ...claudeFromStore()],
  },
  {
    id: 'claude-code',
    label: 'Claude Code',
    userFiles: () => [join(process.env.CLAUDE_CONFIG_DIR || homedir(), '.claude.json')],
    projectFile: '.mcp.json',
  },
  {
    id: 'cursor',
    label: 'Cursor',
    userFiles: () => [inHome('.cursor/mcp.json')],
    projectFile: '.cursor/mcp.json',
  },
  {
    id: 'vscode',
    label: 'VS Code',
    userFiles: () => ['Code', 'Code - Insiders'].map((name) => appData(name, 'User/mcp.json')),
    projectFile: '.vscode/mcp.json',
  },
  {
    id: 'windsurf',
    label: 'Windsurf, Devin Desktop',
    userFiles: () => [
      inHome('.codeium/windsurf/mcp_config.json'),
      process.platform === 'win32'
        ? appData('devin/mcp_config.json')
        : inHome('.config/devin/mcp_config.json'),
    ],
    projectFile: '.devin/mcp_config.json',
  },
  {
    id: 'codex',
    label: 'Codex',
    userFiles: () => [join(process.env.CODEX_HOME || inHome('.codex'), 'config.toml')],
    projectFile: '.codex/config.toml',
  },
  {
    id: 'gemini',
    label: 'Gemini CLI',
    userFiles: () => [inHome('.gemini/settings.json')],
    projectFile: '.gemini/settings.json',
  },
];

/** Whose file this is, as far as its path tells, and which project's. */
export function identify(path: string): { client?: Client; project?: string } {
  const user = CLIENTS.find((client) => client.userFiles().includes(path));
  if (user) return { client: user };
  for (const client of CLIENTS) {
    const tail = client.projectFile && sep + join(client.projectFile);
    if (tail && path.endsWith(tail))
      return { client, project: resolve(path.slice(0, -tail.length + 1)) };
  }
  // A copy of a file, kept under its own name.
  const name = basename(path);
  return {
    client: CLIENTS.find(
      (client) => name !== 'mcp.json' && client.userFiles().some((file) => basename(file) === name),
    ),
  };
}
