import type { Core } from '../core.ts';
import { isHidden } from '../gateway/directory.ts';
import type { Operation } from '../gateway/operations.ts';
import { isObject } from '../json.ts';
import { hintOf } from '../policy/annotations.ts';
import { resolve } from '../policy/decide.ts';
import { ownFields } from '../policy/edit.ts';
import { summarise } from '../policy/summary.ts';
import { argumentNamesOf, descriptionOf } from '../policy/tool.ts';
import { figuresOf } from '../telemetry/tally.ts';
import type { OperationView } from './contract.ts';

const DESCRIPTION_CHARACTERS = 400;

export function viewOperation(core: Core, { server, tool, plan }: Operation): OperationView {
  const { required } = isObject(tool.inputSchema) ? tool.inputSchema : {};
  const { decidedBy: _source, hinted: _hinted, ...inForce } = resolve(plan, {});
  const backend = core.backends.get(server);
  return {
    server,
    tool: tool.name,
    description: descriptionOf(tool).slice(0, DESCRIPTION_CHARACTERS),
    ...summarise(plan),
    hidden: backend !== undefined && !plan.hinted && isHidden(backend, tool.name),
    builtIn: backend?.builtIn !== undefined,
    declaredWrite: hintOf(tool, 'readOnlyHint') === false,
    needsArguments: plan.hinted || (Array.isArray(required) && required.length > 0),
    argumentNames: argumentNamesOf(tool),
    inForce,
    own: ownFields(core.settings.config.rules, server, tool.name),
    ...figuresOf(core.telemetry.statistics.of(server, tool.name)),
  };
}
