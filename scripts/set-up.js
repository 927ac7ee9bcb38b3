// Installs what is missing and, with --build, builds what is outdated. This is the one script that
// runs before Node 24 is installed, so it is plain JavaScript without dependencies.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const SOURCES = [
  'app',
  'main',
  'renderer',
  'package.json',
  'package-lock.json',
  'electron.vite.config.ts',
];
const BUILT = ['out/main/cli.js', 'out/main/desktop.js', 'out/renderer/index.html'];

/**
 * @typedef {{ version?: string, optional?: boolean, packages?: Record<string, Manifest> }} Manifest
 * @param {string} path
 */
function readManifest(path) {
  /** @type {unknown} */
  const manifest = existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : {};
  return /** @type {Manifest} */ (manifest);
}

function isInstalled() {
  return Object.entries(readManifest('package-lock.json').packages ?? {}).every(
    ([folder, { version, optional }]) =>
      optional || readManifest(join(folder, 'package.json')).version === version,
  );
}

/**
 * @param {string} path
 * @returns {number}
 */
function lastChange(path) {
  const stats = statSync(path);
  const children = stats.isDirectory() ? readdirSync(path) : [];
  return Math.max(stats.mtimeMs, ...children.map((name) => lastChange(join(path, name))));
}

function isBuilt() {
  return (
    BUILT.every(existsSync) &&
    Math.min(...BUILT.map(lastChange)) > Math.max(...SOURCES.map(lastChange))
  );
}

/**
 * @param {string} doing
 * @param {string} command
 */
function run(doing, command) {
  // Not on stdout, where "npm pack" names its tarball.
  console.error(`${doing}…`);
  // When npm installs or packs this package, it passes on settings that are not meant for its dependencies.
  const {
    npm_config_global: _global,
    npm_config_prefix: _prefix,
    npm_config_dry_run: _dry,
    npm_config_json: _json,
    ...env
  } = process.env;
  if (spawnSync(command, { shell: true, env, stdio: ['inherit', 2, 2] }).status === 0) return;
  console.error(`"${command}" failed.`);
  process.exit(1);
}

// In a global install from git, npm links its temporary clone in place of the package, and then deletes it.
if (
  process.env.npm_config_global === 'true' &&
  process.env._PACOTE_NO_PREPARE_ &&
  process.env.npm_config_install_links !== 'true'
) {
  console.error('To install from a git URL with --global, add --install-links.');
  process.exit(1);
}
if (!isInstalled()) {
  // "ci" empties node_modules, which may hold the Node that runs this script.
  const install = existsSync('node_modules') ? 'install --no-save' : 'ci';
  // npm warns that packages want a newer Node than the system's. They get the one that it installs.
  run(
    'Installing dependencies',
    `npm ${install} --include=dev --no-audit --no-fund --loglevel=error`,
  );
}
if (process.argv.includes('--build') && !isBuilt()) run('Building', 'npm run --silent build');
