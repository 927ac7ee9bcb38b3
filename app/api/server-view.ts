import type { Settings } from '../config/settings.ts';
import { presetOf } from '../gateway/catalog/operations.ts';
import type { Advisor } from '../gateway/tuning/advisor.ts';
import type { Clock } from '../runtime/clock.ts';
import { withMasks } from '../secrets/in-settings.ts';
import type { Secrets } from '../secrets/secrets.ts';
import { figuresOf } from '../telemetry/statistics/tally.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import { treeOf, type RunningProcess } from '../upstream/stdio/process-tree.ts';
import type { MovedServers, Upstream } from '../upstream/upstream.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import type { InstanceView, ServerView } from './contract.ts';

export interface ServerViewDependencies {
  settings: Settings;
  secrets: Secrets;
  upstreams: Upstreams;
  moved: MovedServers;
  advisor: Advisor;
  telemetry: Telemetry;
  clock: Clock;
}

/** Without `processes`, it does not give the memory of its instances. */
export function viewServer(
  { upstreams, settings, secrets, advisor, telemetry, moved, clock }: ServerViewDependencies,
  url: string,
  name: string,
  processes: RunningProcess[] = [],
): ServerView {
  const upstream = upstreams.get(name);
  const { signIn, catalog } = upstream ?? {};
  const supervisor = upstream?.representative.supervisor;
  const waiting = supervisor?.state === 'idle' ? upstream?.waiting : undefined;
  const instances = upstream ? viewInstances(upstream, clock, processes) : [];
  const connection = supervisor?.session?.connection;
  return {
    name,
    state: waiting ? 'waiting' : (supervisor?.state ?? 'disabled'),
    waiting,
    clients: moved.clientsOf(name),
    error: supervisor?.error && upstream?.mask(supervisor.error),
    config: withMasks(secrets.sensitive, settings.document.mcpServers?.[name] ?? {}),
    endpoint: `${url}/mcp/${encodeURIComponent(name)}`,
    protocolVersion: connection?.client.getNegotiatedProtocolVersion(),
    product: catalog && `${catalog.info.name} ${catalog.info.version}`.trim(),
    preset: upstream && presetOf(upstream)?.name,
    tools: catalog?.tools.length ?? 0,
    proposals: advisor.proposalsFor(name),
    figures: figuresOf(telemetry.statistics.ofServer(name)),
    pid: connection?.pid,
    connections: instances.filter(({ state }) => state === 'ready').length,
    perSession: upstream?.isPerSession ?? false,
    instances,
    breaker: upstream?.breaker ?? { state: 'closed', failures: 0 },
    signIn: signIn?.needed ? 'needed' : signIn?.signedIn ? 'done' : undefined,
    stderr: upstream?.log ?? [],
  };
}

function viewInstances(
  { instances, mask }: Upstream,
  clock: Clock,
  processes: RunningProcess[],
): InstanceView[] {
  return instances.all().flatMap(({ id, supervisor, clientName, variant: { launch } }) => {
    const { state, error, session, startedAt } = supervisor;
    if (state === 'idle') return [];
    const pid = session?.connection.pid;
    const tree = pid === undefined ? [] : treeOf(pid, processes);
    return {
      id,
      state,
      error: error && mask(error),
      client: clientName,
      folder: 'cwd' in launch ? launch.cwd : undefined,
      ageMs: Math.round(clock.steady() - startedAt),
      pid,
      memoryBytes:
        tree.length > 0
          ? tree.reduce((sum, { residentBytes }) => sum + residentBytes, 0)
          : undefined,
    };
  });
}
