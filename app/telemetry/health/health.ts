import { statfsSync } from 'node:fs';
import type { Cache } from '../../cache/cache.ts';
import type { Inventory } from '../../cache/queries/inventory.ts';
import { messageOf, Refusal } from '../../runtime/errors.ts';
import type { Notices } from '../../runtime/notices.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { Monitor } from './monitor.ts';
import type { Upstream } from '../../upstream/upstream.ts';

export interface HealthDependencies {
  home: string;
  notices: Notices;
  cache: Cache;
  inventory: Inventory;
  upstreams: Upstreams;
  monitor: Monitor;
}

const MB = 1024 * 1024;
const LOW_DISK_BYTES = 100 * MB;

interface Component {
  /** A `degraded` component still lets calls through. */
  status: 'ok' | 'degraded' | 'down';
  detail: string;
}

export interface Health {
  status: Component['status'];
  components: Record<'servers' | 'store' | 'disk' | 'memory', Component>;
}

export function healthOf(deps: HealthDependencies): Health {
  const components = {
    servers: serversOf(deps),
    store: storeOf(deps),
    disk: diskOf(deps),
    memory: memoryOf(deps),
  };
  const statuses = Object.values(components).map(({ status }) => status);
  return {
    status: (['down', 'degraded'] as const).find((status) => statuses.includes(status)) ?? 'ok',
    components,
  };
}

export const REMEDIES = ['reconnect', 'reopen', 'shed'] as const;

/** `reconnect` restarts that server, or else each that is failing. Says what was done. */
export async function applyRemedy(
  deps: HealthDependencies,
  remedy: (typeof REMEDIES)[number],
  server?: string,
): Promise<string> {
  const { upstreams, inventory, monitor } = deps;
  if (remedy === 'shed') {
    const { swept, freedTierBytes } = await monitor.pressure.shed(true);
    return `Emptied the memory tier of ${freedTierBytes} bytes, and deleted ${swept} expired or invalidated entries`;
  }
  if (remedy === 'reopen') {
    for (const { database } of inventory.stores) database.reopen();
    const fault = inventory.stores.find(({ database }) => database.fault)?.database.fault;
    if (fault) throw new Refusal('conflict', `It still cannot be used: ${fault}`);
    return 'The cache and the store are on the disk, and take writes';
  }
  const chosen =
    server === undefined ? failingOf(deps) : upstreams.all().filter(({ name }) => name === server);
  if (server !== undefined && chosen.length === 0)
    throw new Refusal('missing', `No enabled server is named "${server}"`);
  await Promise.all(chosen.map((upstream) => upstreams.restart(upstream)));
  const failures = chosen.flatMap(({ name }) => {
    const error = upstreams.get(name)?.representative.supervisor.error;
    return error === undefined ? [] : `${name} still fails: ${error}`;
  });
  if (failures.length > 0) throw new Refusal('conflict', failures.join('. '));
  return chosen.length > 0
    ? `Reconnected ${chosen.map(({ name }) => name).join(', ')}`
    : 'No server is failing';
}

export function isFailing({ representative, breaker, signIn }: Upstream): boolean {
  return (
    representative.supervisor.state === 'failed' ||
    breaker.state !== 'closed' ||
    signIn?.needed === true
  );
}

function failingOf({ upstreams }: HealthDependencies): Upstream[] {
  return upstreams.all().filter(isFailing);
}

function serversOf(deps: HealthDependencies): Component {
  const { length } = deps.upstreams.all();
  const failing = failingOf(deps).map(({ name }) => name);
  if (failing.length === 0)
    return {
      status: 'ok',
      detail: length > 0 ? `${length} enabled, none failing` : 'None enabled',
    };
  return {
    status: failing.length === length ? 'down' : 'degraded',
    detail: `Failing: ${failing.join(', ')}`,
  };
}

function storeOf({ cache, notices }: HealthDependencies): Component {
  const faults = [
    cache.database.fault && `The cache is in memory only: ${cache.database.fault}`,
    ...notices
      .list()
      .map(({ topic, message }) => (topic === 'store' || topic === 'redis') && message),
  ].filter(Boolean);
  return faults.length > 0
    ? { status: 'degraded', detail: faults.join('. ') }
    : { status: 'ok', detail: 'Saved to the disk' };
}

function diskOf({ home }: HealthDependencies): Component {
  try {
    const { bavail, bsize } = statfsSync(home);
    const free = bavail * bsize;
    const amount =
      free < 1024 * MB ? `${Math.round(free / MB)} MB` : `${Math.round(free / MB / 1024)} GB`;
    return { status: free < LOW_DISK_BYTES ? 'degraded' : 'ok', detail: `${amount} free` };
  } catch (error) {
    return { status: 'degraded', detail: messageOf(error) };
  }
}

function memoryOf({ monitor }: HealthDependencies): Component {
  const { level, residentBytes, limitBytes } = monitor.pressure.check();
  const status = level === 'critical' ? 'down' : level === 'high' ? 'degraded' : 'ok';
  const use = `${Math.round(residentBytes / MB)} of ${Math.round(limitBytes / MB)} MB`;
  return { status, detail: level === 'none' ? use : `${use}, ${level} pressure` };
}
