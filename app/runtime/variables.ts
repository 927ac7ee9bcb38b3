// On Windows the names of environment variables are case-insensitive, but the keys of a plain object are not.
type Variables = Record<string, string | undefined>;

export function variableOf(
  variables: Variables,
  name: string,
  platform = process.platform,
): string | undefined {
  if (platform !== 'win32' || variables[name] !== undefined) return variables[name];
  return Object.entries(variables).find(([own]) => own.toUpperCase() === name.toUpperCase())?.[1];
}

/** A variable of a later layer replaces that of an earlier one. */
export function mergeVariables(layers: Variables[], platform = process.platform): Variables {
  const merged = new Map<string, [string, string | undefined]>();
  for (const [name, value] of layers.flatMap((layer) => Object.entries(layer)))
    merged.set(platform === 'win32' ? name.toUpperCase() : name, [name, value]);
  return Object.fromEntries(merged.values());
}

/** Matches a whole name against any of the expressions in a list that white space separates. */
export function anyOf(names: string): RegExp {
  return new RegExp(`^(${names.trim().split(/\s+/).join('|')})$`, 'i');
}

/** These are known to differ between two sessions of one client, and say nothing about what a server will answer. */
const PER_SESSION = anyOf(`
  _ SHLVL PWD OLDPWD INIT_CWD COLUMNS LINES RANDOM PS[1-4] PROMPT(_COMMAND|_EOL_MARK)? COLORTERM COLORFGBG LS_COLORS
  TERM(_PROGRAM(_VERSION)?|_SESSION_ID|_FEATURES|INFO(_DIRS)?|INAL_EMULATOR)? (SSH_|GPG_)?TTY WINDOWID PP?ID
  (CLAUDE(_CODE)?|CODEX|GEMINI(_CLI)?|OPENCODE|COPILOT(_\\w+)?)_(P?PID|(RUN|THREAD|TRACE|LAUNCH)_ID)
  (SYSTEMD_EXEC|SSH_AGENT|GIO_LAUNCHED_DESKTOP_FILE)_PID DESKTOP_STARTUP_ID
  (XDG|WT|SHELL|ITERM|CLAUDE(_CODE)?|CODEX|GEMINI(_CLI)?|OPENCODE|COPILOT(_\\w+)?)_SESSION(_ID)?
  TMUX\\w* STY WINDOW ZELLIJ\\w* WT_PROFILE_ID SECURITYSESSIONID LaunchInstanceID XPC_\\w+ __CF\\w+
  (ITERM|KITTY|WEZTERM|ALACRITTY|GHOSTTY|KONSOLE|GNOME_TERMINAL|WARP|VSCODE|CURSOR_TRACE|ATUIN|STARSHIP|P9K|_P9K|POSH|MCFLY)_\\w+
  SSH_(CLIENT|CONNECTION) INVOCATION_ID JOURNAL_STREAM MANAGERPID XDG_(ACTIVATION_TOKEN|VTNR) WSL_INTEROP
  CLAUDE_CODE_(SSE_PORT|ENTRYPOINT|MESSAGING_(SOCKET|TOKEN)|LAUNCHED_BY_SESSION_IDS|CHILD_NOTES_DIR)
  GEMINI_CLI_IDE_\\w+ TRACEPARENT TRACESTATE EFC_\\w+ CHROME_CRASHPAD_PIPE_NAME
`);

/** Codex puts a new temporary folder with its own helpers on the PATH of each session. */
const PER_SESSION_FOLDER = /codex-arg0\w+/g;

/** A client's variables without those that would keep two of its sessions from sharing entries and saved lists. */
export function lastingVariables(variables: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(variables)
      .filter(([name]) => !PER_SESSION.test(name))
      .map(([name, value]) => [
        name,
        /^path$/i.test(name) ? value.replace(PER_SESSION_FOLDER, '') : value,
      ]),
  );
}
