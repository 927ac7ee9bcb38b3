import { readdirSync, readFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { guardWithOAuth } from '../fixtures/authorization-server.ts';
import { folder, freePort, notesOnHttp, restarted, serveInProcess } from '../support/larder.ts';

async function guarded(era, server) {
  const { notes, remote } = await notesOnHttp(era);
  const oauth = guardWithOAuth(remote);
  const larder = await serveInProcess(
    folder({ mcpServers: { notes: { url: remote.url, ...server } } }),
  );
  /** As a browser would, by following the redirects. */
  const signIn = async () =>
    (await fetch((await larder.api('POST', '/servers/notes/sign-in')).url)).text();
  return { notes, remote, oauth, signIn, ...larder, ...(await larder.connect('/mcp/notes')) };
}

describe.each(['legacy', 'modern'])('a %s server behind OAuth', (era) => {
  test('asks for a sign-in, works after it, and after a restart, with no token in plain text', async () => {
    const larder = await guarded(era);
    const { call, status, server, signIn, oauth, home } = larder;
    await expect(call('echo')).rejects.toThrow('Sign in');
    expect([(await server('notes')).signIn, oauth.registrations]).toEqual(['needed', 0]);
    expect(await signIn()).toContain('signed in to notes');
    expect([await status('echo'), (await server('notes')).signIn]).toEqual(['miss', 'done']);

    expect(await (await restarted(larder)).status('get_note')).toBe('miss');
    const files = readdirSync(home)
      .map((name) => join(home, name))
      .filter((path) => statSync(path).isFile());
    const stored = files.map((path) => readFileSync(path, 'latin1')).join('');
    expect(oauth.issued.filter((token) => stored.includes(token))).toEqual([]);
    for (const name of ['key', 'credentials.json'])
      expect(statSync(join(home, name)).mode & 0o777).toBe(0o600);
  });

  test('gets one refresh for ten concurrent 401s, and each call runs once', async () => {
    const { notes, oauth, signIn, status } = await guarded(era);
    await signIn();
    oauth.accessTokens.clear();
    const statuses = await Promise.all(
      Array.from({ length: 10 }, (_, id) => status('set_note', { id })),
    );
    expect([new Set(statuses), oauth.refreshes, notes.count('set_note')]).toEqual([
      new Set(['write']),
      1,
      10,
    ]);
  });
});

test('a revoked sign-in is asked for again, and the next one does not get the old one’s entries', async () => {
  const { oauth, signIn, call, status, server } = await guarded();
  await signIn();
  await call('get_note');
  oauth.accessTokens.clear();
  oauth.refreshTokens.clear();
  await expect(call('echo')).rejects.toThrow('sign-in has ended');
  expect((await server('notes')).signIn).toBe('needed');
  await signIn();
  expect([await status('get_note'), oauth.registrations]).toEqual(['miss', 1]);
});

test('signing out forgets the tokens and the entries', async () => {
  const { signIn, call, api, home } = await guarded();
  await signIn();
  await call('echo');
  await api('DELETE', '/servers/notes/sign-in');
  await expect(call('echo')).rejects.toThrow('Sign in');
  expect(JSON.parse(readFileSync(join(home, 'credentials.json'), 'utf8')).items).toEqual({});
});

test('a callback that was refused, or that Larder did not begin, signs nobody in', async () => {
  const { oauth, signIn, service, server } = await guarded();
  oauth.denies = true;
  expect(await signIn()).toContain('not granted');
  expect((await fetch(`${service.url}/oauth/callback?code=a&state=b`)).status).toBe(400);
  expect((await server('notes')).signIn).toBe('needed');
});

test('a client id from the config is used in place of registering', async () => {
  const { oauth, api } = await guarded('legacy', { oauth: { clientId: 'ours', scope: 'read' } });
  const { searchParams } = new URL((await api('POST', '/servers/notes/sign-in')).url);
  expect([searchParams.get('client_id'), searchParams.get('scope'), oauth.registrations]).toEqual([
    'ours',
    'read',
    0,
  ]);
});

test('without its key a sign-in says so, and works again once the key is back', async () => {
  const first = await guarded();
  await first.signIn();
  const key = join(first.home, 'key');
  const second = await restarted(first, () => renameSync(key, `${key}.aside`));
  await expect(second.call('echo')).rejects.toThrow('a key that this Larder does not have');
  const third = await restarted(second, () => renameSync(`${key}.aside`, key));
  expect(await third.status('echo')).toBe('miss');
});

test.each([
  [503, '', 'HTTP 503'],
  [429, '{"error":"too_many_requests"}', 'HTTP 429'],
  [429, '{"error":"invalid_grant"}', 'HTTP 429'],
  [400, '{"error":"temporarily_unavailable"}', ''],
  [403, '<html>Blocked</html>', ''],
  [200, '<html>Join this network</html>', ''],
])('a refresh that gets %i %s does not end the sign-in', async (code, body, why) => {
  const { remote, oauth, signIn, call, status, server } = await guarded();
  await signIn();
  await call('get_note');
  const { intercept } = remote;
  remote.intercept = (request) =>
    request.url.endsWith('/token') ? new Response(body, { status: code }) : intercept(request);
  oauth.accessTokens.clear();
  await expect(call('echo')).rejects.toThrow(`just now (${why}`);
  remote.intercept = intercept;
  expect([await status('echo'), (await server('notes')).signIn]).toEqual(['miss', 'done']);
});

test.each([
  [{ code_challenge_methods_supported: undefined }, 'PKCE'],
  [{ authorization_endpoint: 'http://sign-in.invalid/' }, 'HTTPS'],
])('an authorization server with %j is refused', async (change, why) => {
  const { remote, api } = await guarded();
  const { intercept } = remote;
  remote.intercept = async (request) =>
    request.url.endsWith('oauth-authorization-server')
      ? Response.json({ ...(await intercept(request).json()), ...change })
      : intercept(request);
  await expect(api('POST', '/servers/notes/sign-in')).rejects.toThrow(why);
});

test('a client secret is not taken to another authorization server', async () => {
  const { remote, signIn, api } = await guarded('legacy', {
    oauth: { clientId: 'ours', clientSecret: 'ours alone' },
  });
  await signIn();
  const other = (await notesOnHttp()).remote;
  guardWithOAuth(other);
  const { intercept } = remote;
  remote.intercept = (request) =>
    request.url.includes('oauth-protected-resource')
      ? Response.json({ resource: remote.url, authorization_servers: [new URL(other.url).origin] })
      : intercept(request);
  await expect(api('POST', '/servers/notes/sign-in')).rejects.toThrow('sign out first');
});

test('a sign-in comes back through a fixed redirect address', async () => {
  const redirectUri = `http://127.0.0.1:${await freePort()}/own/path`;
  const { api } = await guarded('legacy', { oauth: { redirectUri } });
  const { url } = await api('POST', '/servers/notes/sign-in');
  expect(new URL(url).searchParams.get('redirect_uri')).toBe(redirectUri);
  expect(await (await fetch(url)).text()).toContain('signed in');
});

test('a token is refreshed when it has expired, without waiting for a 401', async () => {
  const { oauth, signIn, call, clock } = await guarded();
  await signIn();
  clock.advance(3_500_000);
  await call('echo');
  expect(oauth.refreshes).toBe(1);
});

test.each([
  [(origin) => ({ issuer: `${origin}/` }), undefined],
  [() => ({ issuer: 'https://other.invalid' }), 'allowIssuerMismatch'],
  [() => ({ code_challenge_methods_supported: undefined }), 'allowMissingPkce'],
])(
  'unusual metadata (%#) is accepted, with a setting where it is a risk',
  async (metadata, setting) => {
    async function outcome(oauth) {
      const larder = await guarded('legacy', { oauth });
      larder.oauth.metadata = metadata(new URL(larder.remote.url).origin);
      return larder.signIn().catch(({ message }) => message);
    }
    expect(await outcome({})).toContain(setting ?? 'signed in');
    expect(await outcome(setting && { [setting]: true })).toContain('signed in');
  },
);

describe('a client ID metadata document', () => {
  const clientMetadataUrl = 'https://larder.example/client.json';
  const SUPPORTED = { client_id_metadata_document_supported: true };

  test.each([
    ['is the client id where that is supported', SUPPORTED, {}, clientMetadataUrl],
    ['gives way to registering where it is not', {}, {}, 'client-1'],
    ['gives way to a client id from the config', SUPPORTED, { clientId: 'ours' }, 'ours'],
  ])('%s', async (_, metadata, own, clientId) => {
    const { oauth, api, status } = await guarded('legacy', {
      oauth: { clientMetadataUrl, ...own },
    });
    oauth.metadata = metadata;
    const { url } = await api('POST', '/servers/notes/sign-in');
    expect(new URL(url).searchParams.get('client_id')).toBe(clientId);
    await fetch(url);
    oauth.accessTokens.clear();
    expect([await status('echo'), oauth.refreshes]).toEqual(['miss', 1]);
  });

  test('is asked for if the server takes nothing else', async () => {
    const { oauth, signIn } = await guarded();
    oauth.metadata = { ...SUPPORTED, registration_endpoint: undefined };
    await expect(signIn()).rejects.toThrow('set "clientMetadataUrl"');
  });
});
