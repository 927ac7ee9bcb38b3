import { isObject, type JsonObject } from '../json.ts';
import type { Reason } from '../reasons.ts';
import type { Reply } from './call.ts';

/** Links that mean the same after the server's connection has gone. */
const LASTING_LINK = /^(https?|file):/i;

/** Whether the reply is one step of an exchange with a particular client. */
export function isPersonal(reply: Reply): boolean {
  if ('failure' in reply) return false;
  if (reply.interactive) return true;
  return (
    'result' in reply && (reply.result.resultType === 'input_required' || isTask(reply.result))
  );
}

/** Why a reply must not be stored, if it must not. */
export function objectionTo(reply: Reply): Reason | undefined {
  if (isPersonal(reply)) return { code: 'interactive' };
  if (!('result' in reply) || reply.result.isError === true) return { code: 'error' };
  const content: unknown[] = Array.isArray(reply.result.content) ? reply.result.content : [];
  const fleeting = content.some(
    (block) =>
      isObject(block) && block.type === 'resource_link' && !LASTING_LINK.test(String(block.uri)),
  );
  return fleeting ? { code: 'session-link' } : undefined;
}

function isTask(result: JsonObject): boolean {
  return isObject(result.task) && 'taskId' in result.task;
}
