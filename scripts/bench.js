// Runs tests/bench/NAME.ts with the remaining arguments, after installing and building what is missing.
// It may start on a Node older than 24, so it is plain JavaScript.
import { spawnSync } from 'node:child_process';

/**
 * @param {string} node
 * @param {string[]} args
 */
function run(node, args) {
  const { status, error } = spawnSync(node, args, { stdio: 'inherit' });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

const [name, ...rest] = process.argv.slice(2);
const node24 = `node_modules/node/bin/${process.platform === 'win32' ? 'node.exe' : 'node'}`;
run(process.execPath, ['scripts/set-up.js', '--build']);
run(node24, [`tests/bench/${name}.ts`, ...rest]);
