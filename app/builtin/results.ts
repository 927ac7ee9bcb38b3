import { WHOLE_RESULT_HOURS } from '../cache/whole-results.ts';
import { count, text } from '../config/values.ts';
import { pagesByRule, RESULTS, type Pages } from '../gateway/shaping/pages.ts';
import type { ResultThreads } from '../gateway/shaping/threads.ts';
import { shortensAnywhere } from '../gateway/shortening/choice.ts';
import type { Handles, Whole } from '../gateway/shortening/handles.ts';
import { describeReason, type Reason } from '../protocol/reasons.ts';
import { Refusal } from '../runtime/errors.ts';
import { footerOf, PAGE_TOOL } from '../shorten/notes.ts';
import type { Savings } from '../telemetry/tokens/savings.ts';
import { excerptOf } from './files/jobs/grep.ts';
import type { Toolset } from './server.ts';
import { builtInTool, TextAnswer } from './tool.ts';

interface Dependencies {
  savings: Savings;
  pages: Pages;
  handles: Handles;
  threads: ResultThreads;
}

interface Arguments {
  handle: string;
  page?: number;
  search?: string;
  path?: string;
}

const PASS = { status: 'pass', reason: { code: 'built-in' } } as const;
const FOOTER = /\n\[Page \d+ of [^\n]*$/;

/** The tool that gives the rest of a result that was shortened, or that a rule's `maxTokens` has cut into pages. */
export function resultsToolset({ pages, handles, threads, savings }: Dependencies): Toolset {
  async function partOf(whole: Whole, { handle, page, search, path }: Arguments): Promise<string> {
    const { json, maxTokens, pages: sent } = whole;
    if (sent && path === undefined && search === undefined) return pageOf(sent, page ?? 2);
    if (sent && path === undefined && search !== undefined && whole.isText) {
      const texts = sent.map((own) => own.replace(FOOTER, ''));
      pageOf(texts, page ?? 1);
      return placesOf(search, texts, page ?? 1);
    }
    // A path's filter can take any time, so it never runs on the thread that other calls wait for.
    const size = path?.includes('?') ? Infinity : json.length;
    const question = { json, handle, path, search, page: page ?? 1, maxTokens };
    return threads.run('lookUp', question, size).catch((error: unknown) => {
      throw error instanceof Refusal
        ? error
        : new Refusal('invalid', 'That took too long. Use a simpler path');
    });
  }

  const tool = builtInTool({
    name: PAGE_TOOL,
    description:
      'Get more of a shortened result by its handle: another page, the values at a path, or the places where the text in search is.',
    effect: 'reads',
    listedByDefault: true,
    input: {
      handle: text,
      page: count.optional(),
      search: text.max(1000, 'must be at most 1,000 characters').optional(),
      path: text
        .max(1000, 'must be at most 1,000 characters')
        .optional()
        .describe('JSONPath into the whole result, such as $.items[0].url'),
    },
    async run(args, { grant, repeats }) {
      const { handle, page, search, path } = args;
      const whole = await handles.read(handle, grant);
      if (!('code' in whole)) {
        repeats?.({ server: whole.server, arguments: whole.arguments, result: whole.json });
        const when = new Date(whole.at).toISOString().replace(/\.\d+/, '');
        const answer = await partOf(whole, args);
        const note = `[As answered at ${when}]`;
        // The short form counted all that it left out as saved, so this answer counts against that saving.
        const { server, tool: name } = whole;
        savings.note({ server, tool: name, plain: 0, sent: answer + note, isFollowUp: true });
        return new TextAnswer(answer, PASS, false, note);
      }
      const entry = whole.code === 'first' ? await pages.read(handle, grant) : whole;
      if ('code' in entry) throw new Refusal('missing', `${whyGone(entry)}. Call its tool again.`);
      if (path !== undefined)
        throw new Refusal('invalid', 'This result was paged by a rule, so use page or search');
      const all = entry.pages;
      repeats?.({ server: entry.server, result: all.join('') });
      const number = page ?? (search === undefined ? 2 : 1);
      const own = pageOf(all, number);
      const answer =
        search === undefined
          ? own + footerOf(handle, number, all.length)
          : placesOf(search, all, number);
      savings.note({ server: RESULTS, tool: PAGE_TOOL, plain: 0, sent: answer });
      return new TextAnswer(answer, { ...PASS, entryId: entry.entryId });
    },
  });
  return {
    name: 'results',
    switchesIn: (config) => ({
      enabled: pagesByRule(config) || shortensAnywhere(config),
      listAll: false,
    }),
    tools: [tool],
  };
}

function pageOf(pages: string[], number: number): string {
  const page = pages[number - 1];
  if (page === undefined) throw new Refusal('invalid', `The result has only ${pages.length} pages`);
  return page;
}

function whyGone(reason: Reason): string {
  return reason.code === 'first'
    ? `No result has this handle. It may have expired, as none lasts over ${WHOLE_RESULT_HOURS} hours`
    : `This result is no longer held (${describeReason(reason)})`;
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
