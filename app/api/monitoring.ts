import { Hono } from 'hono';
import { z } from 'zod';
import { ALERT_METRICS, alertRuleSchema, type AlertMetric } from '../config/alert-rule.ts';
import { validate } from '../config/validate.ts';
import { oneOf, text } from '../config/values.ts';
import {
  applyRemedy,
  healthOf,
  REMEDIES,
  type HealthDependencies,
} from '../telemetry/health/health.ts';
import type { AlertsView } from './contract.ts';
import { bodyOf } from './input.ts';
import { refuseStaleEdit, wasSchema } from './stale-edit.ts';

const remedySchema = z.strictObject({ remedy: oneOf(REMEDIES), server: text.optional() });

/** Health and alerts. */
export function monitoringRoutes(deps: HealthDependencies) {
  const { monitor } = deps;
  const { alerts } = monitor;

  function view(): AlertsView {
    monitor.look();
    const metrics = Object.entries(monitor.readings()).map(([name, { value, calls }]) => [
      name,
      { ...ALERT_METRICS[name as AlertMetric], value: calls === 0 ? null : value },
    ]);
    return {
      active: alerts.active(),
      history: alerts.history(),
      rules: alerts.rules(),
      metrics: Object.fromEntries(metrics) as AlertsView['metrics'],
    };
  }

  return new Hono()
    .get('/health', (context) => context.json(healthOf(deps)))
    .get('/memory', (context) => context.json(monitor.pressure.check()))
    .post('/remedies', async (context) => {
      const { remedy, server } = await bodyOf(context, remedySchema);
      return context.json({ done: await applyRemedy(deps, remedy, server) });
    })
    .get('/alerts', (context) => context.json(view()))
    .post('/alerts/:id/resolve', (context) => context.json(alerts.resolve(context.req.param('id'))))
    .put('/alerts/rules/:id', async (context) => {
      const { was, ...fields } = await bodyOf(
        context,
        z.looseObject({ was: wasSchema }, 'must be an object'),
      );
      const now = alerts.rules().find(({ id }) => id === context.req.param('id'));
      refuseStaleEdit(was, now, 'The alert rule');
      alerts.putRule(
        validate(alertRuleSchema, { ...fields, id: context.req.param('id') }, 'The rule'),
      );
      return context.json(view());
    })
    .delete('/alerts/rules/:id', (context) => {
      alerts.removeRule(context.req.param('id'));
      return context.json(view());
    });
}
