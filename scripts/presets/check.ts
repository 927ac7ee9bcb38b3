import { readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { z } from 'zod';
import { hintOf } from '../../app/policy/annotations.ts';
import { presetFor } from '../../app/config/presets/presets.ts';
import type { Tool } from '../../app/protocol/tool.ts';
import { messageOf } from '../../app/runtime/errors.ts';
import { ROOT } from '../running-larder.ts';
import { uncoveredTools } from './coverage.ts';
import { install, nameOf, packageSchema } from './install.ts';
import { listTools } from './list-tools.ts';

const RECORD = join(ROOT, 'tests/fixtures/tool-names.json');

const { values: options, positionals: wanted } = parseArgs({
  allowPositionals: true,
  options: { record: { type: 'boolean' }, reuse: { type: 'boolean' } },
});
const packages = z
  .array(packageSchema)
  .parse(readJson(join(import.meta.dirname, 'servers.json')))
  .filter(({ preset }) => wanted.length === 0 || wanted.includes(preset));
if (packages.length === 0) throw new Error(`No server has the preset ${wanted.join(' or ')}`);
const recordSchema = z.array(z.looseObject({ package: z.string().optional() }));
let recorded = recordSchema.parse(readJson(RECORD));

for (const server of packages) {
  const name = nameOf(server);
  try {
    const root = join(tmpdir(), 'larder-presets');
    const { version, command } = await install(server, root, options.reuse ?? false);
    const listed = await listTools([...command, ...server.args], server.env);
    const preset = presetFor({ info: { name: listed.server }, tools: listed.tools }, undefined);
    if (preset?.name !== server.preset)
      throw new Error(
        `it calls itself "${listed.server}", which is not the ${server.preset} preset`,
      );
    const uncovered = uncoveredTools(preset, listed.tools);
    if (uncovered.length > 0) process.exitCode = 1;
    const cacheStatus =
      uncovered.length > 0 ? `not covered: ${uncovered.join(', ')}` : 'all covered';
    console.log(`${name} ${version}: ${listed.tools.length} tools, ${cacheStatus}`);
    const list = { preset: preset.name, server: listed.server, package: name, version };
    recorded = [
      ...recorded.filter((own) => own.package !== name),
      { ...list, ...namesOf(listed.tools) },
    ];
  } catch (error) {
    process.exitCode = 1;
    console.log(`${name}: ${messageOf(error)}`);
  }
}
if (options.record) writeFileSync(RECORD, `${JSON.stringify(recorded, undefined, 2)}\n`);

function readJson(path: string): unknown {
  return JSON.parse(readFileSync(path, 'utf8'));
}

function namesOf(tools: Tool[]): Record<string, string> {
  const groups = Map.groupBy(tools, (tool) => {
    const readOnly = hintOf(tool, 'readOnlyHint');
    if (readOnly) return 'readOnly';
    return readOnly === false || hintOf(tool, 'destructiveHint') ? 'writing' : 'unannotated';
  });
  return Object.fromEntries(
    Array.from(groups, ([group, own]) => [group, own.map(({ name }) => name).join(' ')]),
  );
}
