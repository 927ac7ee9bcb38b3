import { existsSync, globSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { configJsonSchema } from '../../app/config/json-schema.ts';
import { parseConfig } from '../../app/config/parse.ts';
import shipped from '../../config.schema.json' with { type: 'json' };

const pages = ['README.md', ...globSync('docs/*.md')].map((path) => [
  path,
  readFileSync(path, 'utf8'),
]);
const fits = new Ajv({ strict: false, validateFormats: false }).compile(shipped);

test('config.schema.json is what `npm run schema` writes, and refuses what Larder does', () => {
  expect(shipped).toEqual(configJsonSchema());
  const bad = [
    { port: 'a' },
    { mcpServers: { a: {} } },
    { rules: [{ tll: 5 }] },
    { cache: { defaultTtl: -1 } },
  ];
  expect([{}, ...bad].map((config) => fits(config))).toEqual([true, ...bad.map(() => false)]);
});

test('each example of config.json in the manual is accepted, by Larder and by the schema', () => {
  const examples = pages
    .flatMap(([, text]) => [...text.matchAll(/^```json\n([^]*?)^```/gm)].map(([, json]) => json))
    .filter((json) => Object.keys(JSON.parse(json)).some((key) => key in shipped.properties));
  expect(examples.length).toBeGreaterThan(3);
  for (const json of examples)
    expect([parseConfig(Buffer.from(json)).warnings, fits(JSON.parse(json))], json).toEqual([
      [],
      true,
    ]);
});

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

test('each link and each source file that the manual names is there', () => {
  const broken = pages.flatMap(([page, text]) => {
    const links = [...text.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(
      ([, file, anchor]) => {
        const path = file ? join(dirname(page), file) : page;
        if (!existsSync(path) || !anchor) return !existsSync(path);
        return ![...readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm)].some(
          ([, heading]) => anchorOf(heading) === anchor,
        );
      },
    );
    const files = [...text.matchAll(/`([\w-]+\/[\w/.-]+\.ts)`/g)].filter(
      ([, path]) => !existsSync(path) && !existsSync(join('app', path)),
    );
    return [...links, ...files].map(([found]) => `${page}: ${found}`);
  });
  expect(broken).toEqual([]);
});
