import { isObject, type JsonObject } from '../json.ts';
import type { Tool } from '../policy/tool.ts';
import { NoAnswer, type Catalog } from './backend.ts';
import type { Connection } from './connection.ts';

/** A server that hands out a new cursor every time must not be followed for ever. */
const MAX_PAGES = 1000;

export async function fetchCatalog(connection: Connection, timeoutMs: number): Promise<Catalog> {
  const { client } = connection;
  const { name = '', version = '' } = client.getServerVersion() ?? {};
  const listed = client.getServerCapabilities()?.tools
    ? await readPages(connection, 'tools', timeoutMs)
    : [];
  const tools = new Map<string, Tool>();
  for (const tool of listed) {
    if (typeof tool.name === 'string' && !tools.has(tool.name)) tools.set(tool.name, tool as Tool);
  }
  return {
    info: { name, version },
    instructions: client.getInstructions(),
    tools: [...tools.values()],
  };
}

async function readPages(
  connection: Connection,
  list: string,
  timeoutMs: number,
): Promise<JsonObject[]> {
  const items: JsonObject[] = [];
  const cursors = new Set<string>();
  let params = {};
  while (cursors.size < MAX_PAGES) {
    const answer = await connection.send({ method: `${list}/list`, params }, { timeoutMs });
    if ('error' in answer)
      throw new NoAnswer(`It would not list its ${list}: ${answer.error.message}`);
    const { [list]: page, nextCursor: cursor } = answer.result;
    if (Array.isArray(page)) items.push(...page.filter(isObject));
    if (typeof cursor !== 'string' || cursors.has(cursor)) break;
    cursors.add(cursor);
    params = { cursor };
  }
  return items;
}
