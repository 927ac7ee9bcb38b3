import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Client } from 'pg';
import { temporaryFolder } from '../../scripts/sample-home.ts';
import { findInitdb } from '../../scripts/test-programs.ts';
import { freePort } from './larder.ts';

const INITDB = findInitdb();

/** In CI the tests run all the same, and so fail. */
export const NO_POSTGRES = !process.env.CI && !INITDB;

/** PostgreSQL refuses to run as root. */
const USER = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {};

/** A PostgreSQL server of the test file's own, on loopback. The caller stops it. */
export async function startPostgres() {
  const [port, data] = [await freePort(), temporaryFolder()];
  if (USER.uid) chownSync(data, USER.uid, USER.gid);
  const options = { ...USER, cwd: data };
  execFileSync(INITDB, ['-D', data, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '-N'], options);
  const child = spawn(
    join(dirname(INITDB), 'postgres'),
    ['-D', data, '-p', String(port), '-h', '127.0.0.1', '-k', '', '-F'],
    options,
  );
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (text) => String(text).includes('ready to accept') && resolve());
    child.on('error', reject).on('exit', () => reject(new Error('postgres has exited')));
  });
  const urlOf = (name) => `postgres://test@127.0.0.1:${port}/${name}?sslmode=disable`;
  async function query(name, sql) {
    const client = new Client(urlOf(name));
    await client.connect();
    return client.query(sql).finally(() => client.end());
  }
  let databases = 0;
  return {
    /** A new database with that schema. `query` goes straight to it. */
    async database(schema = '') {
      const name = `test${++databases}`;
      await query('postgres', `CREATE DATABASE ${name}`);
      await query(name, schema);
      return { url: urlOf(name), query: async (sql) => (await query(name, sql)).rows };
    },
    async stop() {
      if (child.kill('SIGQUIT')) await once(child, 'exit');
      rmSync(data, { recursive: true, force: true });
    },
  };
}
