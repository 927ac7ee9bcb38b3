import { Hono } from 'hono';
import { z } from 'zod';
import type { Advisor } from '../gateway/tuning/advisor.ts';
import type { Tuner } from '../gateway/tuning/tuner.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Upstreams } from '../upstream/upstreams.ts';
import type { AdviceList, AdviceView } from './contract.ts';
import { bodyOf } from './input.ts';

interface AdviceDependencies {
  upstreams: Upstreams;
  advisor: Advisor;
  tuner: Tuner;
}

const choiceSchema = z.strictObject({ tools: z.array(z.string()).optional() });

export function adviceRoutes({ advisor, tuner, upstreams }: AdviceDependencies) {
  return new Hono()
    .get('/', (context) => {
      const without = context.req.queries('without') ?? [];
      const servers = upstreams.all().map(({ name }): AdviceView => {
        const leftOut = without.flatMap((operation) =>
          operation.startsWith(`${name}/`) ? operation.slice(name.length + 1) : [],
        );
        return { server: name, ...advisor.adviceOn(name, leftOut) };
      });
      return context.json({ servers, tuning: tuner.changes() } satisfies AdviceList);
    })
    .post('/:server', async (context) => {
      const server = context.req.param('server');
      const { tools } = await bodyOf(context, choiceSchema);
      // The request names the tools that the user saw, so a tool that has become a candidate since is
      // not cached unreviewed.
      const leftOut = advisor
        .adviceOn(server)
        .reads.map(({ tool }) => tool)
        .filter((tool) => tools && !tools.includes(tool));
      const advice = advisor.adviceOn(server, leftOut);
      if (advice.reads.length === 0)
        throw new Refusal('conflict', `There is no advice to apply for "${server}"`);
      advisor.apply(server, advice);
      return context.json({ server, ...advice } satisfies AdviceView);
    });
}
