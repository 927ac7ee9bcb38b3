/** Of a longer answer only the two ends are searched, which is where a status is usually given. */
const [HEAD, TAIL] = [192 * 1024, 32 * 1024];
/** In a longer text, a sentence such as "it is still running" is more likely its content. */
const SHORT_TEXT = 600;

const WORDS = [
  'pending|waiting|awaiting|queued|enqueued|in queue|scheduled|submitted|not (?:yet )?(?:started|ready|done|finished|completed?)',
  'starting|started|preparing|initiali[sz]ing|provisioning|creating|building|deploying|updating|deleting|terminating',
  'running|in ?progress|processing|working|executing|retrying|busy|ongoing|incomplete|unfinished',
].join('|');
const LABEL = 'status|state|phase|stage';
/** Between a name and its value, in JSON or Markdown. */
const IS = `["'* ]{0,4}[:=]["'* ]{0,4}`;

/** Not as in "not running" or "finished processing". */
const WORD = new RegExp(`(?<!(?:not|finished) )\\b(?:${WORDS})\\b`);
/** Captures the value in `status: x`, `<state>x`, `status of job 7 is x` and `"status": {"name": "x"}`. */
const LABELLED = new RegExp(
  `(?:status|\\b(?:${LABEL}))\\b[^\\n:=>,|]{0,30}?(?:[:=>：]| is | - |\\n\\n)[\\s"'*]{0,9}(\\{[^{}]{0,200}|[^\\n,|}]{1,60})`,
  'g',
);
/** A table that has a status column, and a cell that holds just one of the words. */
const COLUMN = new RegExp(
  `(?:[|,\\t]|  ) *(?:${LABEL}) *(?:$|[|,\\t]|  )|(?:^|")(?:${LABEL})(?:[,\\t]|  )`,
  'm',
);
const CELL = new RegExp(`(?:^|[|,\\t]|  )[^\\w\\n"]{0,4}(${WORDS}) ?(?:$|[|,\\t"]|  )`, 'm');
/** Such as `"done": false`, `running: true`, and a progress under 100 that is not the fraction 1. */
const FLAG = new RegExp(
  `\\b(?:done|finished|completed?|ready)${IS}false|\\b(?:${WORDS})${IS}true|\\b(?:progress|percent complete)${IS}(?!1(?:\\.0+)?(?![\\d.%]))\\d{1,2}(?![\\d])`,
);
const SENTENCE = new RegExp(
  `(?:\\b(?:still|is|are)|\\b(?:job|task|build) \\S+:) (?:${WORDS})\\b|\\b(?:try|check) again\\b|\\bplease wait\\b`,
);
const IN_CHINESE_OR_JAPANESE = /(状态|状態)["*]*[:：][\s"*]*(\S{0,4}中|等待|排队|待处理)/;

/** Returns the words by which a result, as JSON text, says that some work has not finished. */
export function unfinishedIn(json: string): string | undefined {
  const text = plainWords(
    json.length > HEAD + TAIL ? `${json.slice(0, HEAD)}\n${json.slice(-TAIL)}` : json,
  );
  for (const [, value = ''] of text.matchAll(LABELLED)) {
    const found = WORD.exec(value)?.[0];
    if (found) return found;
  }
  const tableAt = text.search(COLUMN);
  return (
    (tableAt < 0 ? undefined : CELL.exec(text.slice(tableAt))?.[1]) ??
    (FLAG.exec(text) ?? IN_CHINESE_OR_JAPANESE.exec(text))?.[0].replace(/["'*]/g, '') ??
    (text.length <= SHORT_TEXT ? SENTENCE.exec(text)?.[0] : undefined)
  );
}

/** Undoes JSON's escapes, which may be nested, and writes `jobStatus` and `IN_PROGRESS` as lower-case words. */
function plainWords(json: string): string {
  return json
    .replace(
      /\\{1,7}(["nrt])/g,
      (_escape, letter: string) => ({ n: '\n', r: '', t: '\t' })[letter] ?? letter,
    )
    .replace(/(?<=[a-z])(?=[A-Z])|(?<=\w)[_-](?=\w)/g, ' ')
    .replace(/ {3,}/g, '  ')
    .toLowerCase();
}
