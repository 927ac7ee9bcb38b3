import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/running-larder.ts';
import { folder } from '../support/larder.ts';
import { exercise } from './exercise.ts';

/** As in a terminal: on the system's own Node, whatever its version, and with nothing of this checkout. */
function terminal() {
  const own = Object.entries(process.env).filter(
    ([name]) =>
      !/^npm_(package|lifecycle|config_(local_prefix|allow_scripts))|^NODE(_ENV)?$/.test(name),
  );
  const PATH = process.env.PATH.split(delimiter)
    .filter((path) => !path.includes('node_modules'))
    .join(delimiter);
  return { ...Object.fromEntries(own), PATH, XDG_CACHE_HOME: folder() };
}

function npm(cwd, ...args) {
  return execFileSync('npm', [...args, '--no-audit', '--no-fund', '--loglevel=error'], {
    cwd,
    env: terminal(),
    encoding: 'utf8',
  });
}

test('the tarball, installed globally, takes at most 45 MB, has the licences of what it bundles, and serves', async () => {
  const prefix = folder();
  const tarball = npm(ROOT, 'pack', '--pack-destination', prefix).trim().split('\n').at(-1);
  npm(prefix, 'install', '--global', '--prefix', prefix, join(prefix, tarball));
  expect(existsSync(join(prefix, 'lib/node_modules/mcp-larder/config.schema.json'))).toBe(true);
  const bytes = readdirSync(join(prefix, 'lib'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .reduce((sum, { parentPath, name }) => sum + statSync(join(parentPath, name)).size, 0);
  console.log(`Installed: ${(bytes / 1e6).toFixed(1)} MB`);
  expect(bytes).toBeLessThanOrEqual(45e6);
  const licences = readFileSync(
    join(prefix, 'lib/node_modules/mcp-larder/out/main/licences.md'),
    'utf8',
  );
  const sections = licences.split(/^## (?=\S+ - \d)/m).slice(1);
  expect(sections.map((section) => section.split(' ')[0])).toEqual(
    expect.arrayContaining(['@opentelemetry/api', '@redis/client', 'jschardet', 'undici']),
  );
  expect(sections.filter((section) => !section.trim().includes('\n'))).toEqual([]);
  await exercise([join(prefix, 'bin/larder')], terminal());
});

test('the last commit, installed from a git URL, serves', async () => {
  const project = folder();
  writeFileSync(join(project, 'package.json'), '{}');
  npm(project, 'install', `git+${pathToFileURL(ROOT).href}`);
  expect(existsSync(join(project, 'node_modules/electron-vite'))).toBe(false);
  await exercise([join(project, 'node_modules/.bin/larder')], terminal());
});
