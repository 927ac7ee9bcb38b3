import { readFileSync } from 'node:fs';
import tls from 'node:tls';
import type { FetchLike } from '@modelcontextprotocol/client';
import { isLoopback } from '../../runtime/addresses.ts';

/** Longer than Node's 4 s, so that calls a little apart do not each pay for a TLS handshake. */
const KEEP_ALIVE_MS = 30_000;

let loading: Promise<FetchLike> | undefined;

/**
 * `fetch` with keep-alive connections, through the proxy that the environment names. It has no timeout of its own,
 * whereas Node's `fetch` aborts a response that is silent for five minutes, whatever the server's `timeout` setting.
 */
export const pooledFetch: FetchLike = async (url, init) => {
  loading ??= import('undici').then(({ Agent, EnvHttpProxyAgent, fetch }) => {
    trustInstalledCertificates();
    const settings = { keepAliveTimeout: KEEP_ALIVE_MS, headersTimeout: 0, bodyTimeout: 0 };
    const direct = new Agent(settings);
    const proxied = new EnvHttpProxyAgent({
      ...settings,
      httpProxy: proxyFor('http'),
      httpsProxy: proxyFor('https'),
      proxyTunnel: false,
    });
    // undici's `fetch` has the same interface as Node's, but declares its own types, hence the cast.
    const send = fetch as unknown as (url: string | URL, init: object) => Promise<Response>;
    return (target, options) =>
      send(target, {
        ...options,
        dispatcher: isLoopback(new URL(target).hostname) ? direct : proxied,
      });
  });
  return (await loading)(url, init);
};

/** The proxy URL from the environment, or an empty string. As in curl, a bare `host:port` means an HTTP proxy. */
function proxyFor(scheme: string): string {
  const name = `${scheme}_proxy`;
  const given = process.env[name] || process.env[name.toUpperCase()];
  if (!given) return '';
  const url = given.includes('://') ? given : `http://${given}`;
  return /^https?:/i.test(url) && URL.canParse(url) ? url : '';
}

/**
 * Trusts the system's certificates and those in `NODE_EXTRA_CA_CERTS`. Node reads that variable only at start-up, which
 * is before Larder has loaded the login shell's environment.
 */
function trustInstalledCertificates(): void {
  const sources = [
    () => tls.getCACertificates('system'),
    () =>
      readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? '', 'latin1').match(
        /-----BEGIN CERT[^]+?END CERTIFICATE-----/g,
      ) ?? [],
  ];
  for (const read of sources) {
    try {
      tls.setDefaultCACertificates([...new Set([...tls.getCACertificates('default'), ...read()])]);
    } catch {
      // There is no such file, or it holds a damaged certificate. The others are still trusted.
    }
  }
}
