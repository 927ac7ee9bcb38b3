import type { Caller, Client } from '../../protocol/caller.ts';
import { NoAnswer } from '../../protocol/messages.ts';
import { waitAtMost } from '../../runtime/clock.ts';
import { messageOf } from '../../runtime/errors.ts';
import { digestOf, isObject, type JsonObject } from '../../text/json.ts';
import type { Choice } from './channel.ts';
import type { Instances } from './instances.ts';
import type { ServerRecord } from './server-record.ts';
import type { SessionInstance } from './session-instance.ts';
import { scopeOf } from './shared-instance.ts';

const ROOTS_WAIT_MS = 2000;

/** Chooses the instance for a call, which may mean asking the client for its roots. Rejects with `NoAnswer`. */
export async function chooseFor(
  server: ServerRecord,
  instances: Instances,
  caller: Caller | undefined,
): Promise<Choice> {
  const { savedState } = server;
  const own = caller && instances.ownedByCaller(caller);
  if (own) {
    // Asking a 2026-07-28 client costs each call a round trip, so it is asked only for a server that wants roots.
    let roots: JsonObject[] | undefined;
    if (own.era !== 'modern' && savedState.facts.asksRoots) roots = await rootsOf(caller);
    else if (caller.era === 'legacy' && !own.hasUnknownRoots)
      roots = await rootsForKey(server, own, caller);
    own.beforeCall(caller, roots);
    return ownChoice(own);
  }
  const isModern = savedState.eraFor(caller?.era) === 'modern';
  const roots = !isModern && savedState.facts.asksRoots ? await rootsOf(caller) : undefined;
  return sharedChoice(
    instances,
    caller,
    roots?.length ? roots : undefined,
    isModern ? scopeOfCapabilities(caller) : '',
  );
}

/** Chooses the instance for a client's handshake, before the client can be asked anything. */
export function chooseForHandshake(
  instances: Instances,
  client: Partial<Client> | undefined,
): Choice {
  const own = client?.era && instances.ownedBy({ ...client, era: client.era });
  return own ? ownChoice(own) : sharedChoice(instances, client, undefined, '');
}

function ownChoice(instance: SessionInstance): Choice {
  return { key: instance.id, instance: () => instance, keyScope: () => instance.keyScope };
}

function sharedChoice(
  instances: Instances,
  client: Partial<Client> | undefined,
  roots: JsonObject[] | undefined,
  capabilityScope: string,
): Choice {
  const traits = { ...instances.traitsOf(client), roots };
  const scope = scopeOf(traits) + capabilityScope;
  let instance = instances.shared(traits);
  function current() {
    const hasOtherRoots = !roots && instance.roots;
    if (instance.supervisor.stopped || hasOtherRoots) instance = instances.shared(traits);
    return instance;
  }
  return {
    key: `${traits.legacySide} ${scope}`,
    instance: current,
    keyScope: () => scope + current().epoch || undefined,
  };
}

/** A 2026-07-28 server hears each caller's capabilities, and may answer by whether it has roots or an extension. */
function scopeOfCapabilities(caller: Caller | undefined): string {
  const { roots, extensions, experimental } = caller?.capabilities ?? {};
  return (
    (roots ? ' has roots' : '') +
    ((extensions ?? experimental) ? digestOf([extensions, experimental]) : '')
  );
}

/** A client that answers with an error has no roots, as a server would take it. */
async function rootsOf(caller: Caller | undefined): Promise<JsonObject[] | undefined> {
  try {
    return await caller?.roots();
  } catch (error) {
    if (isObject(error) && typeof error.code === 'number') return undefined;
    throw new NoAnswer(
      `It needs the client's roots, which the client did not list (${messageOf(error)})`,
    );
  }
}

/** The roots of a client whose server has never asked for them. They are only part of the key, so no call fails for want of them. */
async function rootsForKey(
  { clock }: ServerRecord,
  own: SessionInstance,
  caller: Caller,
): Promise<JsonObject[] | undefined> {
  if (!caller.capabilities.roots) return undefined;
  let answer: { roots: JsonObject[] | undefined } | undefined;
  await waitAtMost(
    clock,
    ROOTS_WAIT_MS,
    rootsOf(caller).then((roots) => (answer = { roots })),
  );
  own.hasUnknownRoots = !answer;
  return answer?.roots;
}
