import type { Implementation, ServerOptions } from '@modelcontextprotocol/server';
import { mergedName } from '../../gateway/catalog/names.ts';
import type { Backend } from '../../protocol/backend.ts';
import type { Client } from '../../protocol/caller.ts';
import { PRODUCT } from '../../runtime/product.ts';
import { isObject, type JsonObject } from '../../text/json.ts';

const EVERYTHING = {
  tools: { listChanged: true },
  prompts: { listChanged: true },
  resources: { listChanged: true, subscribe: true },
  completions: {},
  logging: {},
};
/** On `/mcp`, the client is offered these if any server has them. */
const JOINED = ['tasks', 'extensions', 'experimental'];

/** On `/mcp/SERVER` Larder introduces itself as that server, once it knows it. */
export function serverInfoOfOne(
  backend: Backend | undefined,
  client: Client,
): [Implementation, ServerOptions] {
  const introduction = backend?.introductionTo(client);
  if (!introduction) return [PRODUCT, { capabilities: EVERYTHING }];
  const { info, instructions, capabilities: offered } = introduction;
  const capabilities: JsonObject = { tools: {}, ...offered };
  // A saved list may turn out to be wrong, and the client has to be told.
  for (const list of ['tools', 'prompts', 'resources']) {
    const own = capabilities[list];
    if (own) capabilities[list] = { ...(isObject(own) && own), listChanged: true };
  }
  return [info.name ? info : PRODUCT, { capabilities, instructions }];
}

export function serverInfoOfAll(
  backends: Backend[],
  client: Client,
): [Implementation, ServerOptions] {
  const introductions = backends.map((backend) => ({
    name: backend.name,
    ...backend.introductionTo(client),
  }));
  const sections = introductions.flatMap(({ name, instructions }) => {
    const prefix = mergedName(name, 'x').replace(/__x.*$/, '__');
    return instructions ? `# ${name} (tools named ${prefix}*)\n\n${instructions}` : [];
  });
  const capabilities: JsonObject = { ...EVERYTHING };
  for (const name of JOINED)
    for (const { capabilities: { [name]: own } = {} } of introductions)
      if (isObject(own) && Object.keys(own).length > 0)
        capabilities[name] = { ...own, ...(isObject(capabilities[name]) && capabilities[name]) };
  return [PRODUCT, { capabilities, instructions: sections.join('\n\n') }];
}
