import type { Audit } from '../../access/audit.ts';
import type { Denial } from '../../access/grant.ts';
import type { Cache } from '../../cache/cache.ts';
import { LOADER, partsOf, type Entry, type Validators } from '../../cache/slot.ts';
import type { StoredValues } from '../../cache/store/stored.ts';
import type { Address, NewValue } from '../../cache/store/value.ts';
import { FileValidator, firstChange } from '../../cache/validation/file-validator.ts';
import type { StoreOperation } from '../../config/client.ts';
import type { Settings } from '../../config/settings.ts';
import { absolutePath } from '../../gateway/routing/dependencies.ts';
import { describeReason, type Reason } from '../../protocol/reasons.ts';
import { pacer } from '../../runtime/clock.ts';
import { Refusal } from '../../runtime/errors.ts';
import type { Team } from '../../team/team.ts';
import { LARGE_MESSAGE_BYTES } from '../../text/message-limits.ts';
import { TextAnswer, type Context } from '../tool.ts';
import type { Item } from './arguments.ts';
import { Draft, type ValueStore } from './draft.ts';
import type { Roots } from '../files/roots.ts';

export interface ValueDependencies {
  settings: Settings;
  audit: Audit;
  cache: Cache;
  stored: StoredValues;
  team: Team;
  rootsFor: (context: Context) => Promise<Roots>;
}

/** Stores values with validators of what they depend on, and returns them only while those match. */
export class Values {
  readonly stored: StoredValues;
  readonly #deps: ValueDependencies;
  readonly #fileValidator = new FileValidator();

  constructor(deps: ValueDependencies) {
    this.stored = deps.stored;
    this.#deps = deps;
  }

  /**
   * A string that changes with each write to the server. Undefined for a shared server, as its
   * writes may come through another Larder.
   */
  writeVersionOf(server: string): string | undefined {
    const { team, cache } = this.#deps;
    return team.shares(server) ? undefined : cache.writes.versions.of(server);
  }

  valueStoreIn({ transaction }: Context): ValueStore {
    return transaction instanceof Draft ? transaction : this.stored;
  }

  /** Where the caller's value of that key is. Refuses what its token may not do there. */
  address({ grant }: Context, operation: StoreOperation, key: string): Address {
    grant.check(operation, key);
    return { partition: grant.partition, key };
  }

  /** Audits the denial of one item in a batch. The call as a whole is not refused, so nothing else would record it. */
  denied({ grant }: Context, { message }: Denial): void {
    this.#deps.audit.record('refusal', grant.name, message);
  }

  plain(
    address: Address,
    { value, version, ttl = this.#deps.settings.config.store.defaultTtl }: Omit<Item, 'key'>,
  ): NewValue {
    return { ...address, version, text: JSON.stringify(value), ttlMs: Math.ceil(ttl * 1000) };
  }

  async prepare(item: Item, context: Context): Promise<NewValue> {
    const plain = this.plain(this.address(context, 'set', item.key), item);
    if (plain.text.length >= LARGE_MESSAGE_BYTES)
      plain.packed = await this.#deps.cache.pack(plain.text);
    const given = [item.dependencies ?? [], item.sourceFile ?? []].flat();
    const paths = await Promise.all(given.map((path) => this.#pathOf(path, context)));
    if (paths.length === 0) return plain;
    const validators = await this.#fileValidator.take([...new Set(paths)]);
    if (validators) return { ...plain, validators };
    throw new Refusal(
      'invalid',
      'A change to its files might go unseen: they are over 2,000, or one has just changed and is over 64 MB or unreadable',
    );
  }

  /** Removes these keys with all their versions, and resolves to those that held a value. */
  async remove(addresses: Address[], context: Context): Promise<string[]> {
    const valueStore = this.valueStoreIn(context);
    const held = new Set<string>();
    const pace = pacer();
    for (const address of addresses) {
      if (valueStore.holds(address)) held.add(address.key);
      await pace();
    }
    const { refusals } = await valueStore.commitEach(
      addresses.map((address) => ({ ...address, removes: true })),
    );
    const refusal = refusals.find((own) => own !== undefined);
    if (refusal) throw new Refusal('conflict', `Only some of the keys were deleted. ${refusal}`);
    return [...held];
  }

  /**
   * Looks up a value, checks its validators and counts the hit. With `checksFiles` false, only a write to its loader's
   * server invalidates the value.
   */
  async find(
    context: Context,
    key: string,
    version?: string,
    checksFiles = true,
  ): Promise<Entry | Reason> {
    const entry = this.valueStoreIn(context).get(this.address(context, 'get', key), version);
    // Reporting a value that cannot be decrypted as a miss would lead the caller to overwrite it.
    if ('code' in entry && entry.code === 'sealed')
      throw new Refusal(
        'conflict',
        `The value of ${JSON.stringify(key)} cannot be read, as ${entry.detail}. It has not been deleted.`,
      );
    if ('code' in entry) return entry.code === 'first' ? { code: 'absent' } : entry;
    const [source] = Object.keys(partsOf(entry.validators ?? {}).servers);
    const denial = source && context.grant.denialOf(source, entry.validators?.[LOADER] ?? '');
    if (denial) throw denial;
    const ending = entry.validators && (await this.#invalidationOf(entry.validators, checksFiles));
    if (!ending) this.stored.countHit(entry);
    else if (ending.code !== 'file-unsettled') this.stored.discard(entry, ending);
    return ending ?? entry;
  }

  answer(key: string, found: Entry | Reason): TextAnswer {
    if ('code' in found) {
      return new TextAnswer(
        `No value for the key ${JSON.stringify(key)}. ${describeReason(found)}.`,
        { status: 'miss', reason: found },
        true,
      );
    }
    const ageMs = Math.max(0, this.stored.now() - found.fetchedAt);
    return new TextAnswer(found.value, {
      status: 'hit',
      entryId: found.id,
      ageMs,
      fetchMs: found.fetchMs,
    });
  }

  /**
   * Resolves a dependency's path. A relative path is resolved as the `read` tool does. A private token is limited to
   * the roots, so that it cannot learn when a file outside them changes.
   */
  async #pathOf(given: string, context: Context): Promise<string> {
    const { grant } = context;
    const path = absolutePath(given);
    if (path && !grant.partition) return path;
    if (this.#deps.settings.config.files.roots.length === 0) {
      throw path
        ? grant.denial('watch a file outside the root folders')
        : new Refusal(
            'invalid',
            `${JSON.stringify(given)} is not an absolute path, and there is no root folder to look for it in`,
          );
    }
    const roots = await this.#deps.rootsFor(context);
    await roots.resolve(path ?? given);
    // A link is watched as a link, so that pointing it elsewhere is a change too.
    return path ?? roots.resolve(given, { ofLink: true });
  }

  async #invalidationOf(validators: Validators, checksFiles: boolean): Promise<Reason | undefined> {
    const { files, servers } = partsOf(validators);
    const written = Object.keys(servers).find(
      (server) => this.writeVersionOf(server) !== servers[server],
    );
    if (written !== undefined) return { code: 'source-changed', detail: written };
    if (!checksFiles) return undefined;
    const now = await this.#fileValidator.take(Object.keys(files), files);
    if (!now) return { code: 'file-unsettled' };
    const changed = firstChange(files, now);
    return changed === undefined ? undefined : { code: 'file-changed', detail: changed };
  }
}
