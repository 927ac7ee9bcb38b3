import { create } from 'zustand';
import type { ServiceStatus } from '../../app/api/contract.ts';

const RECONNECT_MS = 1500;
const TOKEN_KEY = 'larder-token';

interface Session {
  /** Kept in `sessionStorage` only, so that another program that later serves this port cannot read it. */
  token: string;
  connection: 'connecting' | 'live' | 'offline' | 'signed-out' | 'refused';
  status?: ServiceStatus;
  /** Rises whenever something on the service may have changed. */
  revision: number;
}

export const useSession = create<Session>(() => ({
  token: '',
  connection: 'connecting',
  revision: 0,
}));

let listening: AbortController | undefined;

export function startSession(): void {
  signIn(takeTokenFromLink() ?? sessionStorage.getItem(TOKEN_KEY) ?? '');
  addEventListener('hashchange', () => {
    const token = takeTokenFromLink();
    if (token) signIn(token);
  });
  // A browser allows few connections to one host, so a hidden tab closes its event stream.
  document.addEventListener('visibilitychange', () => {
    if (document.hidden) listening?.abort();
    else signIn(useSession.getState().token);
  });
}

export function signIn(token: string): void {
  listening?.abort();
  if (!/^[!-~]+$/.test(token)) {
    useSession.setState({ connection: token ? 'refused' : 'signed-out' });
    return;
  }
  listening = new AbortController();
  useSession.setState({ token });
  void stayConnected(token, listening.signal);
}

export function noteChange(): void {
  useSession.setState(({ revision }) => ({ revision: revision + 1 }));
}

function takeTokenFromLink(): string | undefined {
  const link = new URLSearchParams(location.hash.slice(1));
  if (!location.hash.startsWith('#token=')) return undefined;
  history.replaceState(undefined, '', `#${link.get('screen') ?? '/'}`);
  return link.get('token') ?? undefined;
}

async function stayConnected(token: string, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    try {
      // Not EventSource, which cannot send the token in a header.
      const response = await fetch('/api/events', {
        headers: { authorization: `Bearer ${token}` },
        signal,
      });
      if (response.status === 401 || response.status === 403) {
        sessionStorage.removeItem(TOKEN_KEY);
        useSession.setState({ connection: 'refused' });
        return;
      }
      sessionStorage.setItem(TOKEN_KEY, token);
      if (response.body) await readEvents(response.body, token);
    } catch {
      // A failure is handled below in the same way as a stream that has ended: show offline, and retry.
    }
    if (signal.aborted) return;
    useSession.setState({ connection: 'offline' });
    await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS));
  }
}

async function readEvents(body: NonNullable<Response['body']>, token: string): Promise<void> {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let firstUrl: string | undefined;
  let unread = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unread + chunk.value).split('\n');
    unread = lines.pop() ?? '';
    const data = lines.findLast((line) => line.startsWith('data:'));
    if (!data) continue;
    const status = JSON.parse(data.slice('data:'.length)) as ServiceStatus;
    firstUrl ??= status.url;
    if (status.url !== firstUrl) {
      // The port has changed, and only this stream is still open on the old one. Reload the page from the new address.
      location.replace(
        `${status.url}/#${new URLSearchParams({ token, screen: location.hash.slice(1) })}`,
      );
      return new Promise(() => {});
    }
    useSession.setState({ connection: 'live', status });
    noteChange();
  }
}
