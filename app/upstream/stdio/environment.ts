import { getDefaultEnvironment } from '@modelcontextprotocol/client/stdio';
import type { LocalLaunch } from '../../config/launch.ts';
import { withoutAppImage } from '../../runtime/app-image.ts';
import { anyOf, mergeVariables } from '../../runtime/variables.ts';

/** Every local server gets these from Larder, as it may need them to reach the network at all. */
const NETWORK = anyOf(`
  (HTTPS?|ALL|FTP|NO)_PROXY NODE_EXTRA_CA_CERTS NODE_USE_(ENV_PROXY|SYSTEM_CA) SSL_CERT_(FILE|DIR)
  (REQUESTS|CURL|AWS)_CA_BUNDLE PIP_(CERT|PROXY) UV_(NATIVE_TLS|SYSTEM_CERTS) GIT_SSL_CAINFO
  DOCKER_(CERT_PATH|TLS|TLS_VERIFY)
`);
const DESKTOP = anyOf('LANG LC_\\w+ TZ TMPDIR DISPLAY WAYLAND_DISPLAY XDG_\\w+');

/**
 * The environment for a local server. A server that is set to use its client's environment gets that
 * client's variables. Any other gets only a short list of Larder's, so that it sees no credential that
 * its own config entry does not name.
 */
export function environmentOf({ env, inherited }: LocalLaunch): NodeJS.ProcessEnv {
  const own = (names: RegExp) =>
    Object.fromEntries(Object.entries(process.env).filter(([name]) => names.test(name)));
  return withoutAppImage(
    mergeVariables([
      own(NETWORK),
      inherited ?? { ...getDefaultEnvironment(), ...own(DESKTOP) },
      env,
    ]),
  );
}
