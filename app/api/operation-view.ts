import type { Settings } from '../config/settings.ts';
import { isHidden } from '../gateway/shaping/shaper.ts';
import type { Operation } from '../gateway/catalog/operation.ts';
import type { Probation } from '../gateway/reads/probation.ts';
import { sqlArgumentOf } from '../policy/annotated.ts';
import { hintOf } from '../policy/annotations.ts';
import { resolve } from '../policy/resolve.ts';
import { ownFields } from '../policy/edit.ts';
import { postgresqlProbeOf } from '../policy/sql/postgresql-probe.ts';
import { summarise } from '../policy/summary.ts';
import type { Backends } from '../protocol/backend.ts';
import { argumentNamesOf, descriptionOf, requiredArgumentsOf } from '../protocol/tool.ts';
import { figuresOf } from '../telemetry/statistics/tally.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { OperationView } from './contract.ts';

export interface OperationViewDependencies {
  settings: Settings;
  backends: Backends;
  telemetry: Telemetry;
  probation: Probation;
}

const DESCRIPTION_CHARACTERS = 400;

export function viewOperation(
  deps: OperationViewDependencies,
  operation: Operation,
): OperationView {
  const { server, tool, plan } = operation;
  const {
    decidedBy,
    hinted: _hinted,
    trusted,
    guessesFiles: _guesses,
    ...inForce
  } = resolve(plan, {});
  const backend = deps.backends.get(server);
  return {
    server,
    tool: tool.name,
    description: descriptionOf(tool).slice(0, DESCRIPTION_CHARACTERS),
    ...summarise(plan),
    hidden: backend !== undefined && !plan.hinted && isHidden(backend, tool.name),
    builtIn: backend?.builtIn !== undefined,
    declaredWrite: hintOf(tool, 'readOnlyHint') === false,
    needsArguments: plan.hinted || requiredArgumentsOf(tool).length > 0,
    argumentNames: argumentNamesOf(tool),
    takesSql:
      (inForce.sql ?? (plan.tool && sqlArgumentOf(plan.tool, argumentNamesOf(tool)))) !== undefined,
    offersProbe: !backend?.settings.probe && postgresqlProbeOf(tool, inForce) !== undefined,
    checksLeft: inForce.kind === 'read' && !trusted ? deps.probation.checksLeft(operation) : 0,
    changing: decidedBy.reason?.code === 'changing',
    inForce,
    own: ownFields(deps.settings.config.rules, server, tool.name),
    ...figuresOf(deps.telemetry.statistics.of(server, tool.name)),
  };
}
