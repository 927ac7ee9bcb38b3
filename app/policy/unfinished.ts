import { wordsOf } from '../protocol/tool.ts';

/** Of a longer answer only the two ends are searched, which is where a status is usually given. */
const [HEAD, TAIL] = [192 * 1024, 32 * 1024];
/** In a longer text, a sentence such as "it is still running" is more likely its content. */
const SHORT_TEXT = 600;

const UNFINISHED =
  'pending|running|queued|enqueued|queueing|in ?progress|in ?queue|in flight|processing|waiting|awaiting|starting|started|scheduled|submitted|provisioning|initiali[sz]ing|building|deploying|creating|updating|deleting|terminating|working|executing|not (started|ready|done|finished|completed?)|incomplete|unfinished|ongoing|underway|under way|busy|retrying|preparing|coming up';
const UNFINISHED_VALUE = new RegExp(
  `(?<!\\b(?:not|finished|done|stopped|longer) )\\b(${UNFINISHED})\\b`,
);
const UNFINISHED_CELL = new RegExp(
  `(^|[|,\\t]|  ) ?(?:[^\\w\\s|,"]{1,3} ?)?(${UNFINISHED.replaceAll(' ?', ' ').replaceAll(' ', '[ _-]?')}) ?($|[|,\\t"]|  )`,
  'im',
);
/** Status words that end in -ing but do not mean that work is in progress. */
const SETTLED =
  /^(missing|passing|failing|warning|outstanding|existing|nothing|string|wyoming|beijing|trialing|recurring|standing|matching|living|reading|listing)$/;

const LABEL =
  /(?:(?<![a-zA-Z])(?:[sS]tat(?:us|e)|[pP]hase|STAT(?:US|E)|PHASE)|(?<=[a-z])(?:Stat(?:us|e)|Phase|status)|\b[sS]tage)/
    .source;
/** `"status": "x"`, `**Status:** x`, `<state>x`, `status is x`, `"status": {"name": "x"}`. */
const LABELLED = new RegExp(
  `${LABEL}(?:_?(?:name|text|code|Name|Text|Code))?(?: of [\\w #-]{1,40})?["'*\`_ ]{0,6}(?:[:=|>：]|\\bis\\b|- |\\n\\n)[\\s"'*\`[]{0,40}(?:\\{[^{}]{0,200}?"(?:name|value|code|text|type|label)"\\s*:\\s*"|\\{\\s*"\\w+"\\s*:\\s*"|<?\\w+\\.(?=[A-Z]{3}))?([^\\n"',|<}.;]{1,60})`,
  'g',
);
const TABLE_HEAD = new RegExp(
  `(?:[|,\\t]|  ) *${LABEL} *(?:$|[|,\\t]|  )|(?:^|")${LABEL}(?:[,\\t]|  )`,
  'm',
);
const FLAG =
  /\b(?:is_?)?(?:done|finished|completed?|ready)["'*]*\s*[:=]\s*["']?false\b|\b(?:is_?)?(?:running|pending|in_?progress|processing|building|queued)["'*]*\s*[:=]\s*["']?true\b|\b(?:progress|percent_?complete)["'*]*\s*[:=][\s*"']*(?!1(?:\.0+)?(?![\d.%]))\d{1,2}(?:\.\d+)?(?![\d.])/i;
const SENTENCE =
  /\b(still|currently|is|are) (running|pending|queued|processing|in progress|building|being \w+ed)\b|\bnot (yet )?(ready|finished|done|complete)\b|\b(try|check) (again|back) (later|in|shortly)\b|\bplease wait\b|\b(job|task|run|build|export) \S{1,40}: (running|pending|queued)\b|\b\d+ seconds? ago\b/i;
const CJK = /(状态|状態)["*]*[:：][\s"*]*(\S{0,4}中|等待|排队|待处理)/;

/** Returns the words by which a result, as JSON text, says that some work has not finished. */
export function unfinishedIn(json: string): string | undefined {
  const ends = json.length > HEAD + TAIL ? `${json.slice(0, HEAD)}\n${json.slice(-TAIL)}` : json;
  // Most servers answer with JSON inside a text, so the same member may be escaped once or twice.
  const text = ends
    .replace(/\\{1,7}(["nrt])/g, (_escape, letter: string) => UNESCAPED[letter] ?? letter)
    // Two spaces separate columns as well as many do, and long runs would make the patterns slow.
    .replace(/ {3,}/g, '  ')
    .replace(/\s{8,}/g, '\n\n');
  for (const [, value = ''] of text.matchAll(LABELLED)) {
    const words = wordsOf(value).split(' ').slice(0, 5).join(' ');
    const first = /^[a-z]{3,}ing(?=$| \d)/.exec(words)?.[0];
    const participle = first && !SETTLED.test(first) ? first : undefined;
    const found = UNFINISHED_VALUE.exec(words)?.[0] ?? participle;
    if (found) return found;
  }
  const tableAt = text.search(TABLE_HEAD);
  const cell = tableAt < 0 ? undefined : UNFINISHED_CELL.exec(text.slice(tableAt))?.[2];
  const sentence = text.length <= SHORT_TEXT ? SENTENCE.exec(text)?.[0] : undefined;
  return cell ?? (FLAG.exec(text) ?? CJK.exec(text))?.[0].replace(/["'*]/g, '') ?? sentence;
}

const UNESCAPED: Record<string, string> = { n: '\n', r: '', t: '\t' };
