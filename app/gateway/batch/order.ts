import { Refusal } from '../../runtime/errors.ts';

export interface Step {
  id: string | number;
  depends_on?: (string | number)[];
}

/** A step in the dependency graph. */
export interface Node<Given extends Step> {
  step: Given;
  needs: Node<Given>[];
  neededBy: Node<Given>[];
}

/** Links the steps by their dependencies. Refuses repeated ids, an unknown dependency and a cycle. */
export function graphOf<Given extends Step>(steps: Given[]): Node<Given>[] {
  const byId = new Map<string, Node<Given>>();
  for (const step of steps) {
    if (byId.has(String(step.id)))
      throw new Refusal('invalid', `The id ${quote(step.id)} is repeated`);
    byId.set(String(step.id), { step, needs: [], neededBy: [] });
  }
  const nodes = [...byId.values()];
  for (const node of nodes) {
    for (const id of new Set(node.step.depends_on?.map(String))) {
      const needed = byId.get(id);
      if (!needed)
        throw new Refusal(
          'invalid',
          `${quote(node.step.id)} depends on ${quote(id)}, which is an unknown id`,
        );
      node.needs.push(needed);
      needed.neededBy.push(node);
    }
  }
  refuseCycles(nodes);
  return nodes;
}

function refuseCycles<Given extends Step>(nodes: Node<Given>[]): void {
  const cleared = new Set<Node<Given>>();
  const path = new Set<Node<Given>>();
  function visit(node: Node<Given>): void {
    if (cleared.has(node)) return;
    if (path.has(node)) {
      const cycle = [...[...path].slice([...path].indexOf(node)), node];
      throw new Refusal(
        'invalid',
        `The dependencies form a cycle: ${cycle.map(({ step }) => step.id).join(' -> ')}`,
      );
    }
    path.add(node);
    node.needs.forEach(visit);
    path.delete(node);
    cleared.add(node);
  }
  nodes.forEach(visit);
}

export function quote(id: Step['id']): string {
  return JSON.stringify(String(id));
}
