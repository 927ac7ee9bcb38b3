import { globSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { expect, test } from 'vitest';

const APP = join(import.meta.dirname, '../../app');
/** Each may import only those before it, so the folders form no cycle, even through types. */
const LAYERS =
  `runtime text database host.ts home config secrets protocol shorten access cache policy upstream
  team telemetry gateway builtin clients endpoint api wiring desktop service.ts cli`.split(/\s+/);

const layerOf = (path) => LAYERS.indexOf(relative(APP, path).split(sep)[0]);

test('every import in app/ goes to the same layer or a lower one', () => {
  const files = globSync('**/*.ts', { cwd: APP }).map((name) => join(APP, name));
  const upward = files.flatMap((file) =>
    [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()'(\.[^']*)'/g)]
      .filter(([, target]) => layerOf(join(dirname(file), target)) > layerOf(file))
      .map(([, target]) => `${relative(APP, file)} imports ${target}`),
  );
  const outsideLayers = files.filter((file) => layerOf(file) < 0);
  expect({ upward, outsideLayers }).toEqual({ upward: [], outsideLayers: [] });
});
