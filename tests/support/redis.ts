import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { hasRedis } from '../../scripts/test-programs.ts';
import { folder, freePort } from './larder.ts';

/** In CI the tests run all the same, and so fail. */
export const NO_REDIS = !process.env.CI && !hasRedis();

/** A redis-server of the test's own. It keeps only what `SAVE` has written. */
export async function ownRedis(...options) {
  const [port, dir] = [String(await freePort()), folder()];
  let child;
  async function start() {
    child = spawn('redis-server', [
      '--port',
      port,
      '--bind',
      '127.0.0.1',
      '--dir',
      dir,
      '--save',
      '',
      '--rdbcompression',
      'no',
      ...options,
    ]);
    await new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => String(text).includes('Ready to accept') && resolve());
      child.on('error', reject).on('exit', () => reject(new Error('redis-server has exited')));
    });
  }
  async function kill() {
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }
  onTestFinished(kill);
  await start();
  return {
    url: `redis://127.0.0.1:${port}`,
    dir,
    start,
    kill,
    send: (...words) =>
      execFileSync('redis-cli', ['-p', port, ...words], { encoding: 'utf8' }).trim(),
  };
}
