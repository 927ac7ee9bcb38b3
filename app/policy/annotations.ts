import { isObject } from '../json.ts';
import { descriptionOf, wordsOf, type Tool } from './tool.ts';

interface Sign {
  resembles: string;
  name: RegExp;
  /** Tried on the first sentence, which says what the tool is; later ones mention other tools. */
  description: RegExp;
}

/**
 * `readOnlyHint` says that a tool changes nothing, not that it answers the same twice. A wrong
 * match here costs hits and a missed one serves old answers, so the patterns lean to matching.
 */
const UNREPEATABLE: Sign[] = [
  {
    resembles: 'a clock',
    name: /\b(now|today|clock|uptime)\b|(?<!\b(?:by|for|at|to) )\b(time|date|datetime|timestamp)( utc| iso| ms| info)?$|\bcurrent (time|date)/,
    description:
      /\bcurrent (\w+ )?(time|date|datetime|timestamp)\b|\btoday['’]s date\b|\btime (it is|is it|now)\b/,
  },
  {
    resembles: 'a source of random values',
    name: /\b(rand|random|dice|shuffle|nonce|t?otp)\b|\b(coin flip|flip coin)\b|^((get|generate|gen|new|make|create) )?(uuid|guid|ulid)s?( ?v\d)?$/,
    description:
      /\brandom(ly)?\b|\b(generates?|new|fresh) (an? )?(uuid|guid)\b|\brolls? (an? )?di(c)?e\b/,
  },
  {
    resembles: 'a snapshot of something live',
    name: /\b(snapshot|screenshot|capture|clipboard)\b|^browser |\b(console|network) (messages|logs|requests)\b/,
    description: /\b(screenshot|snapshot) of\b/,
  },
  {
    resembles: 'a poll',
    name: /\b(poll|wait|await|sleep|watch|tail|ping|health|heartbeat|progress|status|logs)\b|\b(job|task|run|build|process|command) (state|result|output)\b|\bcheck (job|task|run|build)\b|\blong running\b/,
    description:
      /\bpoll(s|ing)?\b|\bwaits? (for|until)\b|\b(status|progress) of an? (\w+ )?(job|task|run|build|operation)\b/,
  },
];

/** The tool's own word on one of MCP's hints, if it gives any. */
export function hintOf(tool: Tool, hint: 'readOnlyHint' | 'destructiveHint'): boolean | undefined {
  const value = isObject(tool.annotations) ? tool.annotations[hint] : undefined;
  return typeof value === 'boolean' ? value : undefined;
}

export function declaresWrite(tool: Tool): boolean {
  const readOnly = hintOf(tool, 'readOnlyHint');
  return readOnly === false || (hintOf(tool, 'destructiveHint') === true && !readOnly);
}

/** What the tool resembles, if its answers plainly differ from one call to the next. */
export function unrepeatable(tool: Tool): string | undefined {
  const name = wordsOf(tool.name);
  const [summary = ''] = descriptionOf(tool)
    .slice(0, 300)
    .toLowerCase()
    .split(/\.\s|\n/);
  return UNREPEATABLE.find((sign) => sign.name.test(name) || sign.description.test(summary))
    ?.resembles;
}
