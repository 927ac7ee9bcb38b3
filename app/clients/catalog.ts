import { globSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join, resolve, sep } from 'node:path';

export interface Client {
  id: string;
  label: string;
  /** Where its settings for the user may be. */
  userFiles(): string[];
  /** Where its settings for a project are, within the project's folder. */
  projectFiles?: string[];
  /** It merges a project's entry into the user's, key by key, where others replace the whole entry. */
  mergesLayers?: boolean;
  /** The client does not expand `${...}`, and passes it to the server as it is. */
  hasNoPlaceholders?: boolean;
  /** Its variables may be written `$NAME` as well (`bare`), or only as `${env:NAME}` (`prefixed`). */
  variables?: 'bare' | 'prefixed';
  /** It fills in `${workspaceFolder}` for each window, also in the user's file. */
  hasWorkspaces?: boolean;
  /** It turns a leading `~` in an argument into the home folder. */
  expandsTilde?: boolean;
  /** What to know before the user's file is changed. */
  caution?: string;
  /** How many of its units of `timeout` make a second. */
  timeoutUnits?: number;
  /** How many seconds it waits for a call by default, where that is longer than Larder would. */
  defaultTimeout?: number;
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

function dotConfig(...path: string[]): string {
  return join(process.env.XDG_CONFIG_HOME || inHome('.config'), ...path);
}

/** A path in the user folder of each edition of VS Code. One with a `*` gives the files that exist. */
function inVsCode(path: string): string[] {
  return ['Code', 'Code - Insiders'].flatMap((name) => {
    const cwd = appData(name, 'User');
    return (path.includes('*') ? globSync(path, { cwd }) : [path]).map((own) => join(cwd, own));
  });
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
    caution:
      'Quit Claude Desktop first, from its tray or menu bar too. While it runs, it may write its own copy back over this file.',
    hasNoPlaceholders: true,
  },
  {
    id: 'claude-code',
    label: 'Claude Code',
    userFiles: () => [join(process.env.CLAUDE_CONFIG_DIR || homedir(), '.claude.json')],
    projectFiles: ['.mcp.json'],
    timeoutUnits: 1000,
    defaultTimeout: 3600,
  },
  {
    id: 'cursor',
    label: 'Cursor',
    userFiles: () => [inHome('.cursor/mcp.json')],
    projectFiles: ['.cursor/mcp.json'],
    hasWorkspaces: true,
  },
  {
    id: 'vscode',
    label: 'VS Code',
    userFiles: () => [...inVsCode('mcp.json'), ...inVsCode('profiles/*/mcp.json')],
    defaultTimeout: 3600,
    projectFiles: ['.vscode/mcp.json', '.mcp.json'],
    variables: 'prefixed',
    hasWorkspaces: true,
    expandsTilde: true,
    caution:
      'If Settings Sync is on for MCP servers, it copies this file to your other computers, where these paths will not work. Turn that off first.',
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
    projectFiles: ['.devin/mcp_config.json'],
  },
  {
    id: 'codex',
    label: 'Codex',
    userFiles: () => [join(process.env.CODEX_HOME || inHome('.codex'), 'config.toml')],
    projectFiles: ['.codex/config.toml'],
    mergesLayers: true,
    hasNoPlaceholders: true,
    defaultTimeout: 300,
  },
  {
    id: 'gemini',
    label: 'Gemini CLI',
    userFiles: () => [join(process.env.GEMINI_CLI_HOME || homedir(), '.gemini/settings.json')],
    projectFiles: ['.gemini/settings.json'],
    variables: 'bare',
    timeoutUnits: 1000,
    defaultTimeout: 600,
  },
  {
    id: 'opencode',
    label: 'opencode',
    userFiles: () => [
      ...['config.json', 'opencode.json', 'opencode.jsonc'].map((name) =>
        dotConfig('opencode', name),
      ),
      ...(process.env.OPENCODE_CONFIG ? [resolve(process.env.OPENCODE_CONFIG)] : []),
    ],
    projectFiles: [
      '.opencode/opencode.json',
      '.opencode/opencode.jsonc',
      'opencode.json',
      'opencode.jsonc',
    ],
    mergesLayers: true,
    hasNoPlaceholders: true,
    timeoutUnits: 1000,
  },
  {
    id: 'copilot',
    label: 'Copilot CLI',
    userFiles: () => [join(process.env.COPILOT_HOME || inHome('.copilot'), 'mcp-config.json')],
    variables: 'bare',
    timeoutUnits: 1000,
    defaultTimeout: 300,
  },
  {
    id: 'zed',
    label: 'Zed',
    userFiles: () => [
      process.platform === 'win32' ? appData('Zed/settings.json') : dotConfig('zed/settings.json'),
    ],
    projectFiles: ['.zed/settings.json'],
    hasNoPlaceholders: true,
    timeoutUnits: 1,
  },
  {
    id: 'cline',
    label: 'Cline',
    userFiles: () => [
      ...inVsCode('globalStorage/saoudrizwan.claude-dev/settings/cline_mcp_settings.json'),
      join(process.env.CLINE_DIR || inHome('.cline'), 'data/settings/cline_mcp_settings.json'),
    ],
    timeoutUnits: 1,
  },
];

/** Whose file this is, as far as its path tells, and which project's. */
export function identify(path: string): { client?: Client; project?: string } {
  const user = CLIENTS.find((client) => client.userFiles().includes(path));
  if (user) return { client: user };
  for (const client of CLIENTS) {
    const tail = client.projectFiles
      ?.map((file) => sep + join(file))
      .find((own) => path.endsWith(own));
    if (tail) return { client, project: resolve(path.slice(0, -tail.length + 1)) };
  }
  // Otherwise go by the file name alone, which recognises a copy of a client's file in another folder.
  const name = basename(path);
  return {
    client: CLIENTS.find(
      (client) =>
        !['mcp.json', 'config.json'].includes(name) &&
        client.userFiles().some((file) => basename(file) === name),
    ),
  };
}
