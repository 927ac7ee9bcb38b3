import { argumentNamesOf, descriptionOf, wordsOf, type Tool } from '../../protocol/tool.ts';

interface Sign {
  resembles: string;
  name: RegExp;
  /** Tried on the first sentence, which says what the tool is; later ones mention other tools. */
  description: RegExp;
  argument?: RegExp;
}

/** A wrong match here costs hits and a missed one serves old answers, so the patterns lean to matching. */
const SIGNS: Sign[] = [
  {
    resembles: 'a clock',
    name: /\b(now|today|clock|uptime)\b|(?<!\b(?:by|for|at|to|release|birth|due|expiry|travel|publication|start|end) )\b(time|date|datetime|timestamp)( utc| iso| ms| info| in (time ?)?zone)?$|\bcurrent (time|date)/,
    description:
      /\bcurrent (\w+ )?(time|date|datetime|timestamp)\b|\btoday['’]s date\b|\btime (it is|is it|now)\b|当前时间/,
  },
  {
    resembles: 'a source of random values',
    name: /\b(rand|random|dice|shuffle|nonce|t?otp)\b|\b(coin flip|flip coin)\b|^((get|generate|gen|new|make|create) )?(uuid|guid|ulid)s?( ?v\d)?$/,
    description:
      /\brandom(ly)?\b|\b(generates?|new|fresh) (an? )?(uuid|guid)\b|\brolls? (an? )?di(c)?e\b|随机/,
  },
  {
    resembles: 'a view of a browser or a screen',
    argument: /^((tab|window) id|(css )?selector)$/,
    name: /\b(snapshot|screenshot|capture|clipboard|browser|screen|tabs|windows|viewport|dom|mouse)\b|\b(console|network) (messages?|logs?|requests?)\b/,
    description:
      /\b(screenshot|snapshot) of\b|\b(in|of|from) the browser\b|\b(current|currently selected|selected|active|target) (page|tab|window|selection|editor|scene)\b|\bon (the )?screen\b/,
  },
  {
    resembles: 'a poll',
    name: /\b(poll|wait|await|sleep|watch|tail|ping|health|healthcheck|heartbeat|progress|status|statuses|logs|connectivity)\b|\b(test|check) (\w+ )?connection\b|\b(job|task|run|build|process|command|operation|query) (state|results?|output)\b|\b(job|run|build) details\b|\bcheck (task|operation|messages|mail)\b|\b(get|read) (log|console|output|serial|stdout|stderr|run|operation|updates|state|selection)$|\b(pr|ci) checks\b|\buser input\b|\b(auth|access) token$|\blong running\b/,
    description:
      /\bpoll(s|ing)?\b|\bwaits? (for|until)\b|\b(status|progress) of (an?|the) (\w+ )?(job|task|run|build|operation)\b|\bcurrent (status|state|progress)\b/,
  },
  {
    resembles: 'a queue',
    argument: /^consumer( name| group)?$/,
    name: /\b(next|more|receive|unread|inbox|notifications?|queue)\b|\bnew (messages|mail|emails|events)\b/,
    description:
      /^\W*\w+ (the )?(next|more) \w|\bsince (the )?last (call|read|check)\b|\b(pending|new|unread) (\w+ ){0,2}messages\b|\bconsumer group\b|\bpub ?\/?sub\b/,
  },
  {
    resembles: 'the state of something that is running',
    argument: /^(pid|(process|terminal|container) id)$/,
    name: /\b(process(es)?|ps|sessions?|terminals?|pods?|containers?|kubectl|k8s|kube|docker|pipelines?|jobs?|runs|builds?|deployments?|executions?|(workflow|check|test|dag) run|connections|instances|vms|stack ?trace|block (number|height)|latest (price|quote|block)s?|locks|devices|sensors?|metrics|usage|alerts|alarms|incidents?|monitors|cpu|running|active|pending|live|realtime)\b(?! (definitions?|config\w*|schemas?|templates?|types?|docs|schedules?|variables?|postings?|listings?|descriptions?|titles?|triggers?|guides?|documentation|examples?)\b)|\bcurrent (?!user|account|org|team|member)/,
    description:
      /\b(currently (running|active|open|playing)|(running|active) (\w+ )?(process|session|job|task|search|quer|container|connection|instance)\w*|real.?time|live (data|state|price|view)s?|kubernetes|connected (clients|devices|peers)|server (information|info|statistics|stats))\b|实时/,
  },
];

/** `search_docker_docs` reads a manual, whatever the manual is about. */
const ABOUT_DOCUMENTS = /\b(docs|documentation|guides?|manual)$/;

/** The kind of live state that a name suggests, such as "a clock", if any. Such answers differ from call to call. */
export function liveStateInName(name: string): string | undefined {
  const words = wordsOf(name);
  if (ABOUT_DOCUMENTS.test(words)) return undefined;
  return SIGNS.find((sign) => sign.name.test(words))?.resembles;
}

/** Like `liveStateInName`, but also checks the tool's description and the names of its arguments. */
export function liveStateIn(tool: Tool): string | undefined {
  if (ABOUT_DOCUMENTS.test(wordsOf(tool.name))) return undefined;
  const [summary = ''] = descriptionOf(tool)
    .slice(0, 300)
    .trim()
    .toLowerCase()
    .split(/\.\s|\n|。/);
  const names = argumentNamesOf(tool).map(wordsOf);
  const shown = SIGNS.find(
    ({ description, argument }) =>
      description.test(summary) || names.some((name) => argument?.test(name)),
  );
  return liveStateInName(tool.name) ?? shown?.resembles;
}
