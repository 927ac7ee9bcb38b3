import type { Inventory } from '../../cache/queries/inventory.ts';
import type { AlertRule } from '../../config/alert-rule.ts';
import { labelOf } from '../../protocol/reasons.ts';
import type { Clock } from '../../runtime/clock.ts';
import type { Sensitive } from '../../secrets/sensitive.ts';
import type { Upstream } from '../../upstream/upstream.ts';
import type { Upstreams } from '../../upstream/upstreams.ts';
import type { CallEvent } from '../event.ts';
import { holds, type Cause, type Readings } from './breaches.ts';
import { oneLine, RecentCalls, type Trouble } from './recent-calls.ts';
import type { Refusals } from './refusals.ts';

const NAMED_SERVERS = 3;
/** A server with less than this share of the worst one's count is not blamed. */
const BLAMED_SHARE = 0.2;
/** The share of calls that are slower than each percentile. */
const SLOWER_SHARES = { latencyP50: 0.5, latencyP95: 0.05, latencyP99: 0.01 };

interface Parts {
  clock: Clock;
  sensitive: Sensitive;
  upstreams: Upstreams;
  inventory: Inventory;
  refusals: Refusals;
  rules(): AlertRule[];
}

/** How much one server adds to a metric, and a few words on why. */
interface Share {
  server: string;
  count: number;
  why?: string;
}

/** Finds the servers behind a breached rule, and tells when they have been mended. */
export class Causes {
  readonly #parts: Parts;
  /** A server that is restarted, changed or disabled gets a new `Upstream`, so its earlier calls stop counting. */
  readonly #ofUpstreams = new WeakMap<Upstream, RecentCalls>();
  readonly #ofBuiltIns = new Map<string, RecentCalls>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** `isAnswered` is false for a timeout, or a server that could not be reached. */
  record(event: CallEvent, isAnswered: boolean): void {
    const { server, durationMs } = event;
    const isSlow = this.#parts
      .rules()
      .some(
        ({ enabled, condition }) =>
          enabled &&
          condition.metric in SLOWER_SHARES &&
          isUpperLimit(condition) &&
          holds(condition, durationMs),
      );
    this.#callsOf(server)?.add(event, this.#parts.clock.now(), { isAnswered, isSlow });
  }

  /** The server has answered something other than a call. */
  noteAnswer(upstream: Upstream): void {
    this.#ofUpstreams.get(upstream)?.noteAnswer();
  }

  /**
   * The cause of a condition that holds. Metrics cover five minutes, so one may still hold after its cause has been
   * mended. Then this returns undefined.
   */
  of(condition: AlertRule['condition'], readings: Readings): Cause | undefined {
    const { upstreams, inventory, refusals, clock } = this.#parts;
    const { metric } = condition;
    const calls = readings.calls.value;
    if (metric === 'hitRate')
      return condition.operator.startsWith('<') ? this.#ofMisses(condition) : {};
    if (!isUpperLimit(condition)) return {};
    switch (metric) {
      case 'errors':
      case 'errorRate': {
        const shares = this.#troubles('errors');
        const value = metric === 'errors' ? sumOf(shares) : (100 * sumOf(shares)) / calls;
        return holds(condition, value) ? this.#blame(shares) : undefined;
      }
      case 'latencyP50':
      case 'latencyP95':
      case 'latencyP99': {
        const shares = this.#troubles('slow');
        return sumOf(shares) > calls * SLOWER_SHARES[metric] ? this.#blame(shares) : undefined;
      }
      case 'calls':
        return this.#blame(
          this.#all().map(([server, own]) => ({ server, count: own.calls.total(clock.now()) })),
        );
      case 'openBreakers':
        return this.#blame(
          upstreams.all().map(({ name, breaker, mask }) => ({
            server: name,
            count: Number(breaker.state !== 'closed'),
            why: oneLine(mask(breaker.lastFailure ?? '')),
          })),
        );
      case 'entries':
      case 'bytes':
        return this.#blame(
          [...upstreams.all().map(({ name }) => name), '@store'].map((server) => ({
            server,
            count: inventory.stores.reduce(
              (sum, { listing }) => sum + listing.totals({ server })[metric],
              0,
            ),
          })),
        );
      case 'refusedSignIns':
        return { cause: refusals.last };
      default:
        return {};
    }
  }

  #ofMisses(condition: AlertRule['condition']): Cause | undefined {
    const now = this.#parts.clock.now();
    const shares = this.#all().map(([server, { misses }]) =>
      joined(
        server,
        Array.from(misses, ([code, own]) => ({ count: own.total(now), why: labelOf(code) })),
      ),
    );
    const hits = this.#all().reduce((sum, [, own]) => sum + own.hits.total(now), 0);
    const reads = hits + sumOf(shares);
    return reads > 0 && holds(condition, (100 * hits) / reads) ? this.#blame(shares) : undefined;
  }

  #troubles(kind: 'errors' | 'slow'): Share[] {
    const now = this.#parts.clock.now();
    const partOf = ({ calls, example }: Trouble) => ({ count: calls.total(now), why: example });
    return this.#all().map(([server, own]) => joined(server, own[kind].map(partOf)));
  }

  #blame(shares: Share[]): Cause {
    const sorted = shares.filter(({ count }) => count > 0).toSorted((a, b) => b.count - a.count);
    const blamed = sorted.filter(({ count }) => count >= (sorted[0]?.count ?? 0) * BLAMED_SHARE);
    const named = blamed
      .slice(0, NAMED_SERVERS)
      .map(({ server, why }) => (why ? `${server} (${why})` : server));
    if (blamed.length > NAMED_SERVERS) named.push(`${blamed.length - NAMED_SERVERS} more`);
    const servers = blamed.flatMap(({ server }) =>
      this.#parts.upstreams.get(server) ? server : [],
    );
    return {
      servers: servers.length > 0 ? servers : undefined,
      cause: named.length > 0 ? `From ${named.join(', ')}` : undefined,
    };
  }

  #all(): [server: string, RecentCalls][] {
    const proxied = this.#parts.upstreams.all().flatMap((upstream): [string, RecentCalls][] => {
      const calls = this.#ofUpstreams.get(upstream);
      return calls ? [[upstream.name, calls]] : [];
    });
    return [...proxied, ...this.#ofBuiltIns];
  }

  /** Undefined for a server that was removed while its call was under way. */
  #callsOf(server: string): RecentCalls | undefined {
    const upstream = this.#parts.upstreams.get(server);
    const known = upstream ? this.#ofUpstreams.get(upstream) : this.#ofBuiltIns.get(server);
    if (known || (!upstream && !server.startsWith('@'))) return known;
    const calls = new RecentCalls(this.#parts.sensitive);
    if (upstream) this.#ofUpstreams.set(upstream, calls);
    else this.#ofBuiltIns.set(server, calls);
    return calls;
  }
}

function isUpperLimit({ operator }: AlertRule['condition']): boolean {
  return operator.startsWith('>');
}

function sumOf(shares: Pick<Share, 'count'>[]): number {
  return shares.reduce((sum, { count }) => sum + count, 0);
}

/** A server's share, explained by the largest of its parts. */
function joined(server: string, parts: Omit<Share, 'server'>[]): Share {
  const [largest] = parts.toSorted((a, b) => b.count - a.count);
  return { server, count: sumOf(parts), why: largest?.why };
}
