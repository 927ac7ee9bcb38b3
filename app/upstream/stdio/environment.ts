import { getDefaultEnvironment } from '@modelcontextprotocol/client/stdio';
import type { LocalLaunch } from '../../config/launch.ts';
import { mergeVariables } from '../../runtime/variables.ts';

const anyOf = (names: string) => new RegExp(`^(${names.trim().split(/\s+/).join('|')})$`, 'i');

/** Every local server gets these from Larder, as it may need them to reach the network at all. */
const NETWORK = anyOf(`
  (HTTPS?|ALL|FTP|NO)_PROXY NODE_EXTRA_CA_CERTS NODE_USE_(ENV_PROXY|SYSTEM_CA) SSL_CERT_(FILE|DIR)
  (REQUESTS|CURL|AWS)_CA_BUNDLE PIP_(CERT|PROXY) UV_(NATIVE_TLS|SYSTEM_CERTS) GIT_SSL_CAINFO
  DOCKER_(CERT_PATH|TLS|TLS_VERIFY)
`);
const DESKTOP = anyOf('LANG LC_\\w+ TZ TMPDIR DISPLAY WAYLAND_DISPLAY XDG_\\w+');

/** These differ between two launches of one client, and say nothing about what a server will answer. */
const PER_LAUNCH = anyOf(`
  _ SHLVL PWD OLDPWD INIT_CWD COLUMNS LINES RANDOM PS[1-4] PROMPT\\w* TERM\\w* COLORTERM COLORFGBG LS_COLORS
  \\w*(TTY|_P?PID|WINDOW_?ID|PANE(_ID)?|(RUN|THREAD|TRACE|LAUNCH|STARTUP|INVOCATION)_ID) PP?ID
  (XDG|WT|SHELL|ITERM|CLAUDE(_CODE)?|CODEX|GEMINI(_CLI)?|OPENCODE|COPILOT(_\\w+)?)_SESSION(_ID)?
  TMUX\\w* STY WINDOW ZELLIJ\\w* WT_PROFILE_ID SECURITYSESSIONID LaunchInstanceID XPC_\\w+ __CF\\w+
  (ITERM|KITTY|WEZTERM|ALACRITTY|GHOSTTY|KONSOLE|GNOME_TERMINAL|WARP|VSCODE|CURSOR_TRACE|ATUIN|STARSHIP|P9K|_P9K|POSH|MCFLY)_\\w+
  SSH_(CLIENT|CONNECTION) INVOCATION_ID JOURNAL_STREAM MANAGERPID XDG_(ACTIVATION_TOKEN|VTNR) WSL_INTEROP
  CLAUDE_CODE_(SSE_PORT|ENTRYPOINT) GEMINI_CLI_IDE_\\w+ TRACEPARENT TRACESTATE EFC_\\w+ CHROME_CRASHPAD_PIPE_NAME
`);

/**
 * The environment for a local server. A server that is set to use its client's environment gets that
 * client's variables. Any other gets only a short list of Larder's, so that it sees no credential that
 * its own config entry does not name.
 */
export function environmentOf({ env, inherited }: LocalLaunch): NodeJS.ProcessEnv {
  const own = (names: RegExp) =>
    Object.fromEntries(Object.entries(process.env).filter(([name]) => names.test(name)));
  return mergeVariables([
    own(NETWORK),
    inherited ?? { ...getDefaultEnvironment(), ...own(DESKTOP) },
    env,
  ]);
}

/**
 * Removes the variables that differ at each start of a client. Otherwise every start would get its own server process
 * and its own cache entries.
 */
export function withoutPerLaunchVariables(launch: LocalLaunch): LocalLaunch {
  if (!launch.inherited) return launch;
  const lasting = Object.entries(launch.inherited).filter(([name]) => !PER_LAUNCH.test(name));
  return { ...launch, inherited: Object.fromEntries(lasting) };
}
