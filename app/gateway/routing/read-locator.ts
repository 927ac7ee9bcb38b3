import type { Cache } from '../../cache/cache.ts';
import { canTag, tagsOfRead } from '../../cache/invalidation/path-tags.ts';
import { SESSION, TEAM_STAMP } from '../../cache/slot.ts';
import type { FileValidator } from '../../cache/validation/file-validator.ts';
import type { Decision } from '../../policy/decide.ts';
import { extrasOf } from '../../protocol/request-meta.ts';
import type { SharedCache } from '../../team/shared-cache.ts';
import type { Team } from '../../team/team.ts';
import { digestOf } from '../../text/json.ts';
import type { Read } from '../call.ts';
import { slotOf } from '../catalog/operation.ts';
import type { Probation } from '../reads/probation.ts';
import { dependenciesOf } from './dependencies.ts';
import type { Probes } from './probes.ts';
import { Watches } from './watches.ts';

interface Dependencies {
  cache: Cache;
  fileValidator: FileValidator;
  probes: Probes;
  probation: Probation;
  team: Team;
  sharedCache: SharedCache;
}

/**
 * Computes a read's key, and the current state of everything that its entry depends on: the server's
 * probe, files, and the team's write counters. The state is captured before the fetch, so a change
 * during the fetch invalidates the entry.
 */
export class ReadLocator {
  readonly #deps: Dependencies;
  readonly #watches = new Watches();

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Resolves to undefined if the read depends on files whose changes could go unseen. */
  async locate(
    routed: Omit<Read, 'slot'>,
    decision: Decision & { kind: 'read' },
  ): Promise<Read | undefined> {
    const { cache, fileValidator, probes, probation, team } = this.#deps;
    const { call, backend, channel, operation, fields } = routed;
    const files = dependenciesOf(decision, channel.machine);
    if (!canTag(files.tagged)) return undefined;
    const slot = slotOf(operation, {
      arguments: call.arguments,
      keyed: decision.keyed,
      tags: [...decision.tags, ...tagsOfRead(files.tagged)],
      keyScope: channel.keyScope,
      watchScope: operation.plan.hinted ? channel.watchScope : undefined,
      extras: extrasOf(call.request),
      partition: call.caller?.grant.partition,
    });
    const read: Read = { ...routed, slot, required: files.required };

    const { uri } = call.request.params;
    if (operation.plan.hinted && typeof uri === 'string')
      read.watch = this.#watches.of(backend, channel, uri, fields.hinted);
    const { probe } = backend.settings;
    if (probe) read.unverifiable = await probes.check(backend, channel, probe);
    if (files.checked.length > 0) {
      const entry = cache.find(slot);
      const earlier = 'code' in entry ? undefined : entry.validators;
      read.validators = await fileValidator.take(files.checked, earlier);
      if (!read.validators) return undefined;
    }
    const isOwnOnly =
      !fields.trusted && fields.decidedBy.origin !== 'preset' && !probation.isSameForAll(operation);
    if (isOwnOnly)
      read.validators = { ...read.validators, [SESSION]: digestOf(call.caller?.owner ?? '') };
    if (read.unverifiable || !team.shares(backend.name)) return read;
    // Do not share an entry that depends on local files, notifications, a sign-in or a private token. These differ on
    // another computer, where even a token of the same name is a different token.
    const isPortable =
      files.tagged.length === 0 &&
      !operation.plan.hinted &&
      !backend.personal &&
      !slot.partition &&
      !channel.isPrivate;
    return this.#inTeam(read, isPortable);
  }

  /** Adds the team's write counters to the validators, so that a write through any Larder invalidates the entry. */
  async #inTeam(read: Read, isPortable: boolean): Promise<Read> {
    const { team, sharedCache } = this.#deps;
    const { call, slot, validators } = read;
    const refreshes = call.mode === 'refresh';
    if (refreshes) await team.clear({ server: slot.server, ids: [slot.id] });
    const stamp = await team.stampOf(slot);
    if (typeof stamp !== 'string') return { ...read, unverifiable: stamp };
    if (isPortable && !refreshes) await sharedCache.adopt(slot, stamp);
    return {
      ...read,
      validators: { ...validators, [TEAM_STAMP]: stamp },
      share: isPortable ? (...stored) => sharedCache.publish(slot, stamp, ...stored) : undefined,
    };
  }
}
