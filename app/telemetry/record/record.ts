import { existsSync } from 'node:fs';
import { isRecorded } from '../../config/recorded.ts';
import { throttle } from '../../runtime/clock.ts';
import { Sensitive } from '../../secrets/sensitive.ts';
import { argumentsJson, parseObject } from '../../text/json.ts';
import type { CallEvent, PrefetchEvent, ResultTokens } from '../event.ts';
import {
  Activity,
  isHotKeyCall,
  maskedCall,
  serversOf,
  type CallFilter,
  type LoggedCall,
  type Maskable,
} from '../statistics/activity.ts';
import { RecordDisk, type DiskDependencies } from './disk.ts';
import { lastSerialIn } from './file.ts';
import type { Batch, HotKey, NewCall, WholeCall } from './types.ts';

/** Calls are written after this long, or as soon as there are this many or this much. */
const [WRITE_AFTER_MS, BATCH_CALLS, BATCH_BYTES] = [2000, 250, 4 * 1024 * 1024];
/** If the disk falls this far behind, calls are recorded without their results, and at twice this not at all. */
const MOST_UNWRITTEN_BYTES = 96 * 1024 * 1024;
const CALL_BYTES = 1000;
const PRUNE_EVERY_MS = 3_600_000;

export type Answered = Pick<NewCall['exchange'], 'result' | 'sent' | 'rpcError'> &
  Pick<NewCall, 'sources'>;

/**
 * The record of calls. The latest are listed from memory, so that a call shows at once, also with a full disk or with
 * the record off. All of them go to calls.db in batches, with their results.
 */
export class CallRecord {
  readonly latest: Activity;
  readonly disk: RecordDisk;
  readonly #deps: DiskDependencies;
  readonly #writeSoon: () => void;
  /** The calls in `latest` that were not to be written. */
  readonly #unrecorded = new WeakSet<LoggedCall>();
  readonly #hadCalls: boolean;
  #batch: Batch = { calls: [], tokens: [] };
  #bytes = { inBatch: 0, unwritten: 0 };
  #closed = false;
  #cancelPruning = () => {};

  constructor(deps: DiskDependencies, salt: string) {
    this.#deps = deps;
    this.disk = new RecordDisk(deps);
    const last = lastSerialIn(this.disk.path);
    this.#hadCalls = last > 0;
    this.latest = new Activity((call) => this.masked(call), last, salt);
    this.#writeSoon = throttle(deps.clock, WRITE_AFTER_MS, () => this.#write());
    // A lower limit, or a new pattern of secrets, applies to the calls that are on the disk too.
    deps.settings.on('change', () => this.#maintain());
    this.#cancelPruning = deps.clock.after(60_000, () => this.#maintain());
  }

  /** `answered` is called only if the call is recorded. */
  add(event: CallEvent | PrefetchEvent, answered: () => Answered): LoggedCall {
    const { server, tool, error } = event;
    const args = argumentsJson(event.arguments);
    const call = this.latest.record(event, args);
    const bytes = this.#bytes;
    if (
      !serversOf(event).every((own) => isRecorded(this.#deps.settings.config, own)) ||
      bytes.unwritten > 2 * MOST_UNWRITTEN_BYTES
    ) {
      this.#unrecorded.add(call);
      return call;
    }
    const { sources, ...answer } = bytes.unwritten > MOST_UNWRITTEN_BYTES ? {} : answered();
    const texts = [
      args,
      answer.result,
      answer.sent,
      ...(sources ?? []).map(({ result }) => result),
    ];
    const size = texts.reduce((sum, text) => sum + (text?.length ?? 0), CALL_BYTES);
    bytes.inBatch += size;
    bytes.unwritten += size;
    const exchange = { server, tool, arguments: JSON.stringify(event.arguments), error, ...answer };
    if (
      this.#batch.calls.push({ call, exchange, sources }) >= BATCH_CALLS ||
      bytes.inBatch >= BATCH_BYTES
    )
      this.#write();
    else this.#writeSoon();
    return call;
  }

  noteTokens(call: LoggedCall, tokens: ResultTokens): void {
    call.tokens = { sent: tokens.sent, whole: tokens.whole };
    const isWaiting = call.serial >= (this.#batch.calls[0]?.call.serial ?? Infinity);
    if (isWaiting || this.#unrecorded.has(call)) return;
    this.#batch.tokens.push([call.serial, tokens]);
    this.#writeSoon();
  }

  /** Newest first, and masked. */
  async list(filter: CallFilter, limit: number, signal?: AbortSignal): Promise<LoggedCall[]> {
    const recent = this.latest.matching(filter).take(limit).toArray();
    const hasOlder = this.#hadCalls || this.latest.isFull;
    const before = Math.min(filter.before ?? Infinity, this.latest.firstSerial);
    // Only the disk has results to search. Otherwise it is asked only for what memory no longer holds.
    if (
      !filter.search &&
      (recent.length === limit || !hasOlder || before <= (filter.after ?? 0) + 1)
    )
      return recent;
    const written: LoggedCall[] = [];
    let from = filter.search ? filter.before : before;
    do {
      const step = await this.ask('list', { ...filter, before: from }, limit - written.length);
      written.push(...(step?.calls ?? []));
      from = step?.reached;
    } while (from !== undefined && !signal?.aborted);
    const bySerial = new Map([...written, ...recent].map((call) => [call.serial, call]));
    return [...bySerial.values()].toSorted((a, b) => b.serial - a.serial).slice(0, limit);
  }

  /** A call that is not on the disk comes without its result. */
  async whole(id: string, reveal = false): Promise<WholeCall | undefined> {
    const json = await this.ask('whole', id, reveal);
    return json ? (parseObject(json) as unknown as WholeCall) : this.latest.find(id, reveal);
  }

  /** The calls that were made most often since then, hottest first. `among` limits them to those keys. */
  async hotKeys(since: number, limit: number, among?: number[]): Promise<HotKey[]> {
    const written = await this.ask('hotKeys', since, limit, among);
    const keys = new Map(written?.map((own) => [own.key, own]));
    const isCounted = (call: LoggedCall) =>
      call.at >= since &&
      (among?.includes(call.key) ?? isHotKeyCall(call)) &&
      (!written || this.#unrecorded.has(call));
    for (const call of this.latest.latest(isCounted)) {
      const own = keys.get(call.key) ?? {
        key: call.key,
        calls: 0,
        hits: 0,
        savedMs: 0,
        latest: call,
      };
      keys.set(call.key, {
        ...own,
        calls: own.calls + 1,
        savedMs: own.savedMs + call.savedMs,
        hits: own.hits + Number(call.status === 'hit'),
      });
    }
    return [...keys.values()]
      .toSorted((a, b) => b.calls - a.calls || b.hits - a.hits)
      .slice(0, limit);
  }

  /** Asks the disk, after writing the calls that are waiting. */
  readonly ask: RecordDisk['ask'] = (name, ...args) => {
    this.#write();
    return this.#closed ? Promise.resolve(undefined) : this.disk.ask(name, ...args);
  };

  /** Erases the calls of one server, or of all. */
  async erase(server?: string): Promise<void> {
    this.latest.erase(server);
    if (server !== undefined) return this.ask('erase', server);
    this.#bytes.unwritten -= this.#take().bytes;
    await this.disk.eraseAll();
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#cancelPruning();
    return this.disk.close(this.#take().batch);
  }

  masked<Call extends Maskable>(call: Call): Call {
    const { secrets, settings } = this.#deps;
    const learned = [...this.disk.learned.credentials];
    const masked = maskedCall(
      call,
      secrets.sensitive,
      learned.filter((own) => (call.arguments + call.error).includes(own)),
    );
    const { sensitivePatterns } = settings.config.store;
    return call.server === '@store' && sensitivePatterns.length > 0
      ? maskedCall(masked, new Sensitive(() => sensitivePatterns))
      : masked;
  }

  #take(): { batch: Batch | undefined; bytes: number } {
    const [batch, bytes] = [this.#batch, this.#bytes.inBatch];
    this.#batch = { calls: [], tokens: [] };
    this.#bytes.inBatch = 0;
    return { batch: batch.calls.length + batch.tokens.length > 0 ? batch : undefined, bytes };
  }

  #write(evenIfEmpty = false): void {
    const { batch = evenIfEmpty ? { calls: [], tokens: [] } : undefined, bytes } = this.#take();
    if (!batch || this.#closed) return;
    void this.disk.ask('write', batch).then((done) => {
      this.#bytes.unwritten -= bytes;
      this.disk.learned.addCredentials(done?.secrets ?? []);
      if (done?.hasMoreToDo) this.#write(true);
    });
  }

  #maintain(): void {
    if (existsSync(this.disk.path)) this.#write(true);
    this.#cancelPruning();
    if (!this.#closed)
      this.#cancelPruning = this.#deps.clock.after(PRUNE_EVERY_MS, () => this.#maintain());
  }
}
