import type { Core } from '../../core.ts';
import type { Toolset } from '../server.ts';
import { alertTools } from './alert-tools.ts';
import { healthTools } from './health-tools.ts';
import { metricTools } from './metric-tools.ts';

export function adminToolset(core: Core): Toolset {
  return {
    name: 'admin',
    switchesIn: ({ admin }) => admin,
    tools: [...healthTools(core), ...metricTools(core), ...alertTools(core)],
  };
}
