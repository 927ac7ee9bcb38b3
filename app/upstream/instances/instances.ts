import type { Caller, Client } from '../../protocol/caller.ts';
import { NoAnswer } from '../../protocol/messages.ts';
import type { Session } from '../../protocol/session.ts';
import { IdleTimer } from './idle-timer.ts';
import type { Instance, Registry } from './instance.ts';
import type { ServerRecord } from './server-record.ts';
import { SessionInstance } from './session-instance.ts';
import { scopeOf, SharedInstance, type Traits } from './shared-instance.ts';

/** Of one server, running at once. */
const MAX_INSTANCES = 32;
/** Nothing tells when a client without a session has gone, so its own instance ends after this long. */
const SESSIONLESS_IDLE_SECONDS = 3600;

/** Finds and lists one server's instances. Those of sessions are ended by their sessions. */
export class Instances implements Registry {
  readonly #server: ServerRecord;
  readonly #all = new Set<Instance>();
  readonly #bySession = new WeakMap<Session, SessionInstance>();
  /** By `keyOf` their traits. */
  readonly #shared = new Map<string, SharedInstance>();
  /** Under `perClient`, what stands in for the session of a client that has none. By `Caller.owner`. */
  readonly #standIns = new Map<string, { session: Session; idle: IdleTimer }>();
  /** Resolves once every instance that has been ended has let go of its files and ports. */
  #leaving: Promise<unknown>;
  #closed = false;

  /** `predecessor` resolves when the instances of this server's earlier settings have ended. */
  constructor(server: ServerRecord, predecessor: Promise<unknown>) {
    this.#server = server;
    this.#leaving = predecessor;
  }

  all(): Instance[] {
    return [...this.#all];
  }

  /** The client's own instance, if the server runs one for each session. Making one starts nothing. */
  ownedBy({ session, location }: Client): SessionInstance | undefined {
    if (!session) return undefined;
    const known = this.#bySession.get(session);
    if (known && (this.#all.has(known) || session.isClosed)) return known;
    if (!this.#server.isPerSession()) return undefined;
    const instance = this.#add(
      new SessionInstance(this.#server, this, this.#server.launches.for(location), session),
    );
    this.#bySession.set(session, instance);
    session.instances.add(instance.owned);
    if (session.isClosed) instance.end();
    return instance;
  }

  /** The same for a caller, which under `perClient` gets its own instance even without a session. */
  ownedByCaller(caller: Caller): SessionInstance | undefined {
    if (caller.session || !this.#server.settings().perClient) return this.ownedBy(caller);
    return this.ownedBy({ ...caller, session: this.#standInFor(caller) });
  }

  shared(traits: Traits): SharedInstance {
    const key = keyOf(traits);
    const known = this.#shared.get(key);
    if (known) return known;
    const instance = new SharedInstance(this.#server, this, traits);
    this.#shared.set(key, instance);
    instance.onRootsAssigned = () => {
      this.#shared.delete(key);
      if (!this.#shared.has(keyOf(instance))) this.#shared.set(keyOf(instance), instance);
    };
    return this.#add(instance);
  }

  /** The traits of a client's shared instance, as far as they are known without its roots. */
  traitsOf(client: Partial<Client> | undefined): Traits {
    const { launches, savedState } = this.#server;
    return {
      variant: launches.for(client?.location),
      roots: undefined,
      legacySide: client?.era === 'legacy' && savedState.facts.bilingual === true,
    };
  }

  /** A live session's instance is never ended to make room. An idle one that clients share, or that has no session, is. */
  makeRoom(): void {
    const running = this.all().filter(({ isRunning }) => isRunning);
    if (running.length < MAX_INSTANCES) return;
    const standIns = new Set(Array.from(this.#standIns.values(), ({ session }) => session));
    const [unused] = running
      .filter(
        (own) =>
          !own.idle.isBusy &&
          (own instanceof SessionInstance
            ? standIns.has(own.owner)
            : Boolean(own.roots ?? own.variant.key)),
      )
      .toSorted((a, b) => a.idle.usedAt - b.idle.usedAt);
    if (unused) return unused.end();
    throw new NoAnswer(
      `It is already running for ${MAX_INSTANCES} clients, which is the limit. Close one of them, or stop its instance on the Servers screen`,
    );
  }

  clearWayFor(instance: Instance): Promise<unknown> {
    const isFirstChoice = instance instanceof SharedInstance && scopeOf(instance) === '';
    for (const other of isFirstChoice ? [] : this.#shared.values())
      if (other !== instance && other.supervisor.state === 'ready' && other.isSpare) other.end();
    return this.#leaving;
  }

  remove(instance: Instance, stopped: Promise<void>): void {
    this.#all.delete(instance);
    for (const [key, own] of this.#shared) if (own === instance) this.#shared.delete(key);
    this.#leaving = Promise.all([this.#leaving, stopped]).then(() => {});
    this.#server.catalogsMayDiffer();
    this.#server.events.emit('change');
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const { idle } of this.#standIns.values()) idle.cancel();
    for (const instance of this.all()) instance.end();
    await this.#leaving;
  }

  #add<Own extends Instance>(instance: Own): Own {
    this.#all.add(instance);
    if (this.#closed) instance.end();
    return instance;
  }

  #standInFor({ owner, era, info, capabilities }: Caller): Session {
    const known = this.#standIns.get(owner);
    known?.idle.touch();
    if (known) return known.session;
    const session: Session = {
      greeting: { era, info, capabilities },
      instances: new Set(),
      isClosed: false,
      ask: () => Promise.reject(new Error('No client is waiting for a call')),
      tell() {},
    };
    const idle = new IdleTimer(this.#server.clock, {
      seconds: () => this.#server.settings().idleTimeout ?? SESSIONLESS_IDLE_SECONDS,
      onIdle: () => {
        const instance = this.#bySession.get(session);
        if (instance?.idle.isBusy) return idle.restart();
        this.#standIns.delete(owner);
        instance?.end();
      },
    });
    idle.restart();
    this.#standIns.set(owner, { session, idle });
    return session;
  }
}

function keyOf(traits: Traits): string {
  return scopeOf(traits) || String(traits.legacySide);
}
