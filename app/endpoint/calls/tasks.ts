import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import { LRUCache } from 'lru-cache';
import { ask, type Call } from '../../gateway/call.ts';
import type { Pipeline } from '../../gateway/pipeline.ts';
import { resultIn, RpcFailure } from '../../gateway/results.ts';
import type { Caller } from '../../protocol/caller.ts';
import { isObject, type JsonObject } from '../../text/json.ts';
import type { Access } from '../session/client-session.ts';

const MAX_TASKS = 10_000;
const MAX_CHARACTERS = 32 * 1024 * 1024;
const MAX_PAGES = 100;

/** The call that created a task. */
type Origin = Pick<Call, 'server' | 'tool' | 'arguments'>;

/** Remembers which call and which client each task came from, so that requests about it reach its server. */
export class Tasks {
  readonly #pipeline: Pipeline;
  /** By `keyOf`. The ids of two instances' tasks may be equal. */
  readonly #known = new LRUCache<
    string,
    Origin & { taskId: string; owner: string; isAmbiguous: boolean }
  >({
    max: MAX_TASKS,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (task) => JSON.stringify(task.arguments).length,
  });

  constructor(pipeline: Pipeline) {
    this.#pipeline = pipeline;
  }

  note(taskId: string, { server, tool, arguments: args }: Origin, caller: Caller): void {
    const earlier = this.#known.get(keyOf(caller.owner, taskId));
    const isAmbiguous = earlier !== undefined && (earlier.isAmbiguous || earlier.server !== server);
    const task = { taskId, server, tool, arguments: args, owner: caller.owner, isAmbiguous };
    this.#known.set(keyOf(caller.owner, taskId), task);
    this.#known.set(keyOf(caller.grant.name, taskId), task);
  }

  /**
   * A request about a task is decided as the call that created it: it is a write if that was, as the write
   * lands at some time before the task ends, and its result is redacted alike. Undefined for a task that
   * Larder does not know, as after a restart.
   */
  originOf(taskId: string, { only }: Access, { owner, grant }: Caller): Origin | undefined {
    const task =
      this.#known.get(keyOf(owner, taskId)) ?? this.#known.get(keyOf(grant.name, taskId));
    if (task?.isAmbiguous && only === undefined)
      throw new RpcFailure(
        INVALID_PARAMS,
        `Two servers have a task "${taskId}". Connect to each on its own /mcp/SERVER`,
      );
    if (task && (only ?? task.server) === task.server) return task;
    if (only === undefined) throw new RpcFailure(INVALID_PARAMS, `Task not found: ${taskId}`);
    return undefined;
  }

  /** Answers `tasks/list` with the client's own tasks. An instance that clients share would list those of all of them. */
  async list({ only, grant }: Access, caller: Caller): Promise<JsonObject> {
    const own = [...new Set(this.#known.values())].filter(
      ({ owner, server }) => owner === caller.owner && (only ?? server) === server,
    );
    const tasks: JsonObject[] = [];
    for (const [server, created] of Map.groupBy(own, (task) => task.server)) {
      const channel = await this.#pipeline.channelFor(
        { grant, server, tool: created[0]?.tool ?? '' },
        caller,
      );
      let cursor: unknown;
      for (let pages = 0; channel && pages < MAX_PAGES && (pages === 0 || cursor); pages++) {
        const request = { method: 'tasks/list', params: { cursor } };
        const page = resultIn(server, await ask(channel, request, { caller, repeatable: true }));
        const listed = Array.isArray(page.tasks) ? page.tasks.filter(isObject) : [];
        tasks.push(
          ...listed.filter((task) => created.some(({ taskId }) => taskId === task.taskId)),
        );
        cursor = page.nextCursor;
      }
    }
    return { tasks };
  }
}

/** A task is found by its client or, as a client may come back in a new session, by that client's token. */
function keyOf(holder: string | undefined, taskId: string): string {
  return JSON.stringify([holder, taskId]);
}
