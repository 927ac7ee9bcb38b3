import { isObject, type JsonObject } from '../text/json.ts';
import type { Answer, Request, RpcError } from './messages.ts';

/** In 2026-07-28, tasks are this extension. In the 2025 protocol they are the capability `tasks`, and work differently. */
const TASKS_EXTENSION = 'io.modelcontextprotocol/tasks';

export const NO_TASKS_ACROSS_ERAS: RpcError = {
  code: -32_600,
  message:
    'This request needs a task. Larder cannot carry tasks between this client and this server, as one speaks the 2025 protocol and the other 2026-07-28.',
};

export function isTaskMethod(method: string): boolean {
  return method.startsWith('tasks/');
}

/** Whether a request is about a task or, in the 2025 protocol, asks to run as one. */
export function involvesTask({ method, params }: Request): boolean {
  return isTaskMethod(method) || params.task !== undefined;
}

/** Whether a 2025-era server runs this tool only as a task. */
export function needsTask(tool: JsonObject | undefined): boolean {
  return isObject(tool?.execution) && tool.execution.taskSupport === 'required';
}

/** Whether a 2026-07-28 server has refused a call because its client does not support tasks. */
export function asksForTasks(answer: Answer): boolean {
  return 'error' in answer && JSON.stringify(answer.error.data ?? '').includes(TASKS_EXTENSION);
}

/** The id of the task that a result has created, in either era. */
export function taskCreatedBy(result: JsonObject): string | undefined {
  const task = result.resultType === 'task' ? result : result.task;
  return isObject(task) && typeof task.taskId === 'string' ? task.taskId : undefined;
}

/** The capabilities without those for tasks, which cannot be carried between the two eras. */
export function withoutTasks({ tasks: _tasks, ...capabilities }: JsonObject): JsonObject {
  if (!isObject(capabilities.extensions)) return capabilities;
  const { [TASKS_EXTENSION]: _extension, ...extensions } = capabilities.extensions;
  return { ...capabilities, extensions };
}
