import type { ReviewedTool, ServerView } from '../api/contract.ts';
import { messageOf } from '../runtime/errors.ts';
import { withControl, type CommonOptions } from './control.ts';
import { askYesOrNo, counted, report, say, table } from './output.ts';

export interface ReviewOptions extends CommonOptions {
  yes?: boolean;
  apply?: boolean;
}

/** Shows the review of one server or of all, and applies it if the user agrees. */
export function review(server: string | undefined, options: ReviewOptions): Promise<void> {
  return withControl(options, async (control) => {
    const tell = (...lines: string[]) => options.json || say(...lines);
    const ask = (method: string, name: string) =>
      control.request<{ tools: ReviewedTool[] }>(method, ['servers', name, 'review']);

    async function reviewOne(name: string) {
      const { tools } = await ask('GET', name);
      const changes = tools.filter(({ kind, proposal }) => kind !== proposal).length;
      const rows = tools.map(({ tool, kind, proposal, why }) => [tool, kind, proposal, why]);
      tell(`${name}:`, ...table([['TOOL', 'NOW', 'PROPOSAL', 'WHY'], ...rows]));
      const question = `Save ${counted(changes, 'rule')} for ${name}?`;
      const applied =
        changes > 0 &&
        (options.yes ?? options.apply ?? (!options.json && (await askYesOrNo(question))));
      if (applied) await ask('POST', name);
      if (changes === 0) tell('There is nothing to change.');
      else if (applied) tell(`Saved ${counted(changes, 'rule')}.`);
      else tell(`Nothing was changed. Add --yes to save ${counted(changes, 'rule')}.`);
      return { server: name, tools, applied };
    }

    if (server !== undefined) return report(options, await reviewOne(server), () => []);
    const { servers } = await control.request<{ servers: ServerView[] }>('GET', ['servers']);
    const reviews = [];
    for (const { name } of servers.filter(({ state }) => state !== 'disabled'))
      reviews.push(
        await reviewOne(name).catch((error: unknown) => {
          tell(messageOf(error));
          process.exitCode = 1;
          return { server: name, error: messageOf(error) };
        }),
      );
    report(options, { servers: reviews }, () =>
      reviews.length > 0 ? [] : ['There are no servers.'],
    );
  });
}
