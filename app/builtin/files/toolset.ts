import type { Toolset } from '../server.ts';
import type { Files } from './assemble.ts';
import { batchReadTool } from './batch-read.ts';
import { readTools } from './read-tools.ts';
import { searchTools } from './search-tools.ts';
import { writeTools } from './write-tools.ts';

export function filesToolset(files: Files): Toolset {
  return {
    name: 'files',
    switchesIn: ({ files: { enabled, roots } }) => ({ enabled, listAll: roots.length > 0 }),
    tools: [...readTools(files), batchReadTool(files), ...writeTools(files), ...searchTools(files)],
  };
}
