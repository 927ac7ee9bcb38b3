import { count, text } from '../config/values.ts';
import { footerOf, PAGE_TOOL, RESULTS, type Pages } from '../gateway/shaping/pages.ts';
import { describeReason } from '../protocol/reasons.ts';
import { Refusal } from '../runtime/errors.ts';
import type { Savings } from '../telemetry/tokens/savings.ts';
import { excerptOf } from './files/jobs/grep.ts';
import type { Toolset } from './server.ts';
import { builtInTool, TextAnswer } from './tool.ts';

interface Dependencies {
  savings: Savings;
  pages: Pages;
}

/** The tool that gives the rest of a result that `maxTokens` has cut short. It exists while some rule has that field. */
export function resultsToolset({ pages, savings }: Dependencies): Toolset {
  const tool = builtInTool({
    name: PAGE_TOOL,
    description:
      'Get another page of a long result by its handle, or the places in it where the text in search is.',
    effect: 'reads',
    listedByDefault: true,
    input: {
      handle: text,
      page: count.optional(),
      search: text.max(1000, 'must be at most 1,000 characters').optional(),
    },
    async run({ handle, page, search }, { grant }) {
      const entry = await pages.read(handle, grant);
      if ('code' in entry) {
        const why =
          entry.code === 'first'
            ? 'No result has this handle'
            : `This result is no longer held (${describeReason(entry)})`;
        throw new Refusal('missing', `${why}. Call its tool again.`);
      }
      const all = entry.pages;
      const number = page ?? (search === undefined ? 2 : 1);
      if (number > all.length)
        throw new Refusal('invalid', `The result has only ${all.length} pages`);
      const answer =
        search === undefined
          ? all[number - 1] + footerOf(handle, number, all.length)
          : placesOf(search, all, number);
      // The first page counted all the omitted tokens as saved, so this answer counts against the savings.
      savings.note({ server: RESULTS, tool: PAGE_TOOL, plain: 0, sent: answer });
      return new TextAnswer(answer, {
        status: 'pass',
        reason: { code: 'built-in' },
        entryId: entry.entryId,
      });
    },
  });
  return {
    name: 'results',
    switchesIn: ({ rules, files }) => ({
      enabled: files.maxResponseTokens !== undefined || rules.some(({ maxTokens }) => maxTokens),
      listAll: false,
    }),
    tools: [tool],
  };
}

/**
 * Lists the matches of `search` from `fromPage` on, ignoring case and page boundaries. The list is at most a page long.
 */
function placesOf(search: string, pages: string[], fromPage: number): string {
  const whole = pages.join('');
  let offset = 0;
  const ends = pages.map(({ length }) => (offset += length));
  const expression = new RegExp(RegExp.escape(search), 'gi');
  expression.lastIndex = ends[fromPage - 2] ?? 0;
  const lines: string[] = [];
  for (let match = expression.exec(whole), used = 0; match; match = expression.exec(whole)) {
    const page = ends.findIndex((end) => end > match.index) + 1;
    if (used > (pages[0]?.length ?? 0) / 2)
      return `${lines.join('\n')}\n[There are more. Search again with page ${page}, or for a longer text.]`;
    const from = whole.lastIndexOf('\n', match.index) + 1;
    const to = (whole.indexOf('\n', match.index + 1) + 1 || whole.length + 1) - 1;
    const line = `page ${page}: ${excerptOf(whole.slice(from, to), match.index - from)}`;
    lines.push(line);
    used += line.length;
    expression.lastIndex = Math.max(expression.lastIndex, Math.min(to, match.index + 200));
  }
  return lines.join('\n') || `${JSON.stringify(search)} is not in the result.`;
}
