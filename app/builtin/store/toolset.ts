import type { Toolset } from '../server.ts';
import { batchTool, type BatchDependencies } from './batch-tool.ts';
import { clearTool, type ClearToolDependencies } from './clear-tool.ts';
import { loaderTools, type LoaderToolDependencies } from './loader-tools.ts';
import { preheatTools, type PreheatDependencies } from './preheat-tools.ts';
import { cacheStatsOf, statsTools, type StatsToolDependencies } from './stats-tools.ts';
import { valueTools } from './value-tools.ts';
import { Values, type ValueDependencies } from './values.ts';
import { versionTools } from './version-tools.ts';

type Dependencies = BatchDependencies &
  ClearToolDependencies &
  LoaderToolDependencies &
  PreheatDependencies &
  StatsToolDependencies &
  ValueDependencies;

export function storeToolset(deps: Dependencies): Toolset {
  const values = new Values(deps);
  return {
    name: 'store',
    switchesIn: ({ store }) => store,
    tools: [
      ...valueTools(values),
      ...versionTools(deps.stored),
      clearTool(deps, values),
      ...statsTools(deps),
      batchTool(deps),
      ...preheatTools(deps, values),
      ...loaderTools(deps, values),
    ],
    resources: [
      {
        uri: 'cache://stats',
        name: 'Cache statistics',
        description: 'The same as get_cache_stats',
        read: (grant) => cacheStatsOf(deps, grant),
      },
    ],
  };
}
