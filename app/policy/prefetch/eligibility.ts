import type { JsonObject } from '../../text/json.ts';
import type { Plan } from '../plan.ts';
import { resolve, type Resolved } from '../resolve.ts';
import { textsWithAddresses } from './addresses.ts';

/**
 * Returns the rule's fields if the call may be prefetched. Any SQL is checked later, when the call is routed.
 * Its arguments come from a server's results, which must not be able to steer Larder into the user's network.
 */
export function prefetchable(plan: Plan, args: JsonObject): Resolved | undefined {
  const fields = resolve(plan, args);
  const isAllowed = fields.prefetch ?? !(fields.price || plan.billed);
  const isUnsafe = () =>
    textsWithAddresses(args).some(({ addresses }) => addresses.some((own) => own.isUnsafe));
  return isAllowed && fields.kind === 'read' && fields.ttl > 0 && !isUnsafe() ? fields : undefined;
}
