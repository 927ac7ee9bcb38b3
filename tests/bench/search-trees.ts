import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';

/** Copies a tree of `search-questions.ts` to `root`. A package is downloaded, and none of its code is run. */
export function copyTree({ folder, npm, pypi }, root) {
  if (!npm && !pypi)
    return cpSync(folder, root, { recursive: true, filter: (path) => !/\.(map|ts)$/.test(path) });
  const cwd = `${root}-package`;
  mkdirSync(cwd);
  const run = (command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8' }).trim();
  if (npm) run('tar', 'xzf', run('npm', 'pack', '--silent', '--ignore-scripts', npm));
  else {
    const options = '--quiet --no-deps --no-compile --only-binary :all: --target .';
    run('python3', '-m', 'pip', 'install', ...options.split(' '), pypi);
  }
  cpSync(join(cwd, folder), root, { recursive: true });
}
