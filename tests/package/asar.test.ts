import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { extractAll } from '@electron/asar';
import { FuseV1Options, getCurrentFuseWire } from '@electron/fuses';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/running-larder.ts';
import { folder } from '../support/larder.ts';
import { exercise } from './exercise.ts';

/** All that electron-builder reads of Electron's binary: a marker, a version, a count, and the fuses, here all on. */
const PLACEHOLDER = 'dL7pKGdnNz796PbbjQWNKmHXBZaB9tsX\x01\x0811111111';

test('the app is packed with its fuses set, and its app.asar runs the service and the bridge', async () => {
  const [electron, output, app] = [folder(), folder(), folder()];
  mkdirSync(join(electron, 'resources'));
  writeFileSync(join(electron, 'electron'), PLACEHOLDER);
  const options = [`-c.electronDist=${electron}`, `-c.directories.output=${output}`];
  execFileSync(
    process.execPath,
    ['node_modules/electron-builder/cli.js', '--linux', '--dir', '--x64', ...options],
    { cwd: ROOT, stdio: ['ignore', 'inherit', 'inherit'] },
  );

  const fuses = await getCurrentFuseWire(join(output, 'linux-unpacked/larder-desktop'));
  const states = ['RunAsNode', 'EnableNodeCliInspectArguments', 'OnlyLoadAppFromAsar'].map(
    (name) => fuses[FuseV1Options[name]],
  );
  expect(String.fromCharCode(...states)).toBe('101');

  extractAll(join(output, 'linux-unpacked/resources/app.asar'), app);
  const { main } = JSON.parse(readFileSync(join(app, 'package.json'), 'utf8'));
  const needed = [
    main,
    'resources/tray/jar0.png',
    'out/main/windows-watchdog.js',
    'node_modules/electron-store/index.js',
    'out/main/licences.md',
    'out/main/ort-wasm-simd-threaded.wasm',
  ];
  expect(needed.filter((path) => !existsSync(join(app, path)))).toEqual([]);
  await exercise([process.execPath, join(app, 'out/main/cli.js')]);
});
