import type { Implementation, ServerOptions } from '@modelcontextprotocol/server';
import { mergedName } from '../gateway/names.ts';
import { isObject } from '../json.ts';
import { PRODUCT } from '../product.ts';
import type { Backend, Catalog } from '../upstream/backend.ts';

const EVERYTHING = {
  tools: { listChanged: true },
  prompts: { listChanged: true },
  resources: { listChanged: true, subscribe: true },
  completions: {},
  logging: {},
};

/** On `/mcp/SERVER` Larder introduces itself as that server, once it knows it. */
export function greetingOfOne(catalog: Catalog | undefined): [Implementation, ServerOptions] {
  if (!catalog) return [PRODUCT, { capabilities: EVERYTHING }];
  const { info, instructions, capabilities: offered } = catalog;
  const { resources } = offered;
  const capabilities = {
    ...Object.fromEntries(
      Object.entries(EVERYTHING).filter(([name]) => name === 'tools' || offered[name]),
    ),
    ...(isObject(resources) && {
      resources: { listChanged: true, subscribe: resources.subscribe === true },
    }),
  };
  return [info.name ? info : PRODUCT, { capabilities, instructions }];
}

export function greetingOfAll(backends: Backend[]): [Implementation, ServerOptions] {
  const sections = backends.flatMap(({ name, catalog }) => {
    const prefix = mergedName(name, 'x').replace(/__x.*$/, '__');
    return catalog?.instructions
      ? `# ${name} (tools named ${prefix}*)\n\n${catalog.instructions}`
      : [];
  });
  return [PRODUCT, { capabilities: EVERYTHING, instructions: sections.join('\n\n') }];
}
