import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { globSync, readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { ROOT } from '../../scripts/running-larder.ts';

const SUITE = join(ROOT, 'node_modules/@modelcontextprotocol/conformance/dist/index.js');

/** Runs the scenarios that a revision requires, and gives the failed checks of each. */
export async function runSuite(url, revision, folder) {
  const args = [SUITE, 'server', '--url', url, '--requirements', revision, '--output-dir', folder];
  await new Promise((resolve) => execFile(process.execPath, args, { maxBuffer: 2 ** 26 }, resolve));
  return Object.fromEntries(
    globSync('*/checks.json', { cwd: folder }).map((path) => [
      path.replace(/^server-|-\d{4}-\d\d-\d\dT.*$/g, ''),
      JSON.parse(readFileSync(join(folder, path), 'utf8'))
        .filter(({ status }) => status === 'FAILURE')
        .map(({ id, errorMessage }) => `${id}: ${errorMessage}`),
    ]),
  );
}

/** The suite cannot send a token, so this adds one and changes nothing else. */
export async function withToken(url, headers) {
  const { port } = new URL(url);
  const relay = createServer((incoming, response) => {
    const options = {
      host: '127.0.0.1',
      port,
      method: incoming.method,
      path: incoming.url,
      headers: { ...incoming.headers, ...headers },
    };
    const outgoing = request(options, (answer) => {
      response.writeHead(answer.statusCode, answer.headers).flushHeaders();
      answer.on('error', () => response.destroy()).pipe(response);
    });
    response.on('close', () => response.writableEnded || outgoing.destroy());
    incoming.pipe(outgoing.on('error', () => response.destroy()));
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${relay.address().port}`,
    close: () => relay.close().closeAllConnections(),
  };
}
