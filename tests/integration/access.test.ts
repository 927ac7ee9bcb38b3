import { statSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, serve } from '../support/larder.ts';

/** Through node:http, as fetch will not send a Host of the caller's choosing. */
function statusFor(url, headers, method = 'GET') {
  return new Promise((resolve, reject) => {
    request(url, { method, headers }, (response) => resolve(response.destroy().statusCode))
      .on('error', reject)
      .end();
  });
}

test('all but health, readiness and the static files need the token', async () => {
  const { running, headers } = await serve(folder({ mcpServers: {} }));
  for (const path of [
    '/mcp',
    '/mcp/any',
    '/api/stats',
    '/api/events',
    '/api/stop',
    '/metrics',
    '/unknown',
  ]) {
    for (const authorization of ['', 'Bearer wrong', `${headers.authorization}x`, running.token]) {
      expect(await statusFor(running.url + path, { authorization }, 'POST'), path).toBe(401);
    }
  }
  expect(await statusFor(`${running.url}/api/stats?token=${running.token}`)).toBe(401);
  for (const path of ['/health', '/ready', '/'])
    expect(await statusFor(running.url + path)).toBe(200);
  expect(await statusFor(`${running.url}/api/stats`, headers)).toBe(200);
  expect(await statusFor(`${running.url}/assets/..%2F..%2Fmain%2Fcli.js`)).toBe(401);
});

test('a foreign Host or Origin is refused, even with the token', async () => {
  const { running, headers } = await serve(folder());
  const { port } = new URL(running.url);
  const foreign = [
    { host: `example.com:${port}` },
    { host: `127.0.0.1.example.com:${port}` },
    { origin: 'https://example.com' },
    { origin: 'null' },
    { origin: 'http://localhost:1' },
  ];
  for (const path of ['/mcp', '/api/stats', '/health', '/']) {
    for (const extra of foreign)
      expect(await statusFor(running.url + path, { ...headers, ...extra })).toBe(403);
  }
  const own = { host: `localhost:${port}`, origin: `http://localhost:${port}` };
  expect(await statusFor(`${running.url}/api/stats`, { ...headers, ...own })).toBe(200);
});

test('only the owner can read the token, the settings and the entries', async () => {
  const { home, running } = await serve(folder());
  for (const name of ['token', 'config.json', 'larder.db'])
    expect(statSync(join(home, name)).mode & 0o777, name).toBe(0o600);
  expect(running.output).not.toContain(running.token);
});

test('the dashboard comes with a strict content security policy', async () => {
  const { running } = await serve(folder());
  const policy = (await fetch(running.url)).headers.get('content-security-policy');
  expect(policy).toContain("default-src 'none'");
  expect(policy).not.toMatch(/unsafe|\*|data:/);
});
