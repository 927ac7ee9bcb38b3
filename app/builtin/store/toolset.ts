import type { Core } from '../../core.ts';
import type { Toolset } from '../server.ts';
import { batchTool } from './batch-tool.ts';
import { clearTool } from './clear-tool.ts';
import { loaderTools } from './loader-tools.ts';
import { preheatTools } from './preheat-tools.ts';
import { cacheStatsOf, statsTools } from './stats-tools.ts';
import { valueTools } from './value-tools.ts';
import { Values } from './values.ts';

export function storeToolset(core: Core): Toolset {
  const values = new Values(core);
  return {
    name: 'store',
    switchesIn: ({ store }) => store,
    tools: [
      ...valueTools(values),
      clearTool(core, values),
      ...statsTools(core),
      batchTool(core),
      ...preheatTools(core, values),
      ...loaderTools(core, values),
    ],
    resources: [
      {
        uri: 'cache://stats',
        name: 'Cache statistics',
        description: 'The same as get_cache_stats',
        read: (grant) => cacheStatsOf(core, grant),
      },
    ],
  };
}
