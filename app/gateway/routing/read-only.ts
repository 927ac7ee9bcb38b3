import { INVALID_PARAMS } from '@modelcontextprotocol/server';
import { signOfWriting } from '../../policy/classifier/recommend.ts';
import type { Decision } from '../../policy/decide.ts';
import type { Call, Reply } from '../call.ts';
import type { Operation } from '../catalog/operation.ts';

/** Refuses a call that may change something, if its token is read-only. Built-in servers check their own tools. */
export function readOnlyRefusal(
  call: Call,
  operation: Operation,
  decision: Decision,
  isUnknownMethod: boolean,
): Reply | undefined {
  const grant = call.caller?.grant;
  if (!grant?.readOnly || !(isUnknownMethod || mayChange(call, operation, decision)))
    return undefined;
  const { message } = grant.writeDenial(`make this call to ${call.tool} of "${call.server}"`);
  return { error: { code: INVALID_PARAMS, message }, refused: message };
}

function mayChange(
  call: Call,
  { tool, plan }: Operation,
  { kind, fields, statement }: Decision,
): boolean {
  // SQL such as SET or BEGIN changes a connection that other clients may share.
  if (kind === 'write' || statement?.session) return true;
  // A rule's `pass` says that a call needs no invalidation, which is also true of sending a message.
  const isPassedByRule = fields.kind === 'pass' && fields.decidedBy.origin === 'rule';
  return (
    isPassedByRule && !plan.hinted && Boolean(signOfWriting(plan.tool ?? tool, call.arguments))
  );
}
