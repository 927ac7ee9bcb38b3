import { isObject } from '../../json.ts';
import { declaresWrite, unrepeatable } from '../annotations.ts';
import { descriptionOf, wordsOf, type Tool } from '../tool.ts';

const words = (text: string) => text.trim().split(/\s+/);

const ACTING = new Set(
  words(`
  abort accept ack acknowledge acquire activate add allocate alter append apply approve archive
  assign attach ban block book build buy cancel charge checkout claim clean clear click clone close
  commit configure confirm connect consume copy create deactivate decrement delete deploy dequeue
  destroy disable disconnect dismiss dispatch download drop edit email emit enable enqueue ensure
  erase eval evaluate exec execute export flush follow fork forward generate grant import increment
  init initialize insert install invalidate invite invoke kill launch lock log login logout make
  manage mark merge migrate modify move mutate navigate notify order patch pay persist place pop
  post publish purchase purge push put record redeem refresh refund register reject release remember
  remove rename renew replace reply reserve reset restart restore revert revoke rollback rotate run
  save schedule send set share sign spawn start stop store submit subscribe sync tag terminate toggle
  touch track transfer trigger truncate unlock unsubscribe update upload upsert vote write
`),
);

/** Verbs of acting that more often name a thing, as in `get_order`. */
const ALSO_THINGS = new Set(
  words(`
  block book build charge claim commit email export fork import invite log order place post purchase
  record refund release reply run schedule store tag track transfer vote
`),
);

const READING = new Set(
  words(`
  browse calculate compute count describe fetch find get inspect list look lookup query read
  retrieve return search show view
`),
);

/** After one of these, a word is a thing. */
const BEFORE_A_THING = /^(a|an|the|this|that|each|every|all|any|of|by|for|given|its|their|one|s)$/;
const JOINING = /^(and|or|then|also|will|may|can|to|it|which|after|before|while|by)$/;
const SAYS_EFFECT =
  /\bside.effects?\b|\b(is|are|gets?|be) (then |also )?(created|deleted|removed|marked|sent|charged|consumed|updated|recorded|logged|saved|incremented)\b/;
/** A tool that takes one of these may do whatever the argument says. */
const OPEN_ENDED = /^(action|command|cmd|operation|op|method|sql|statement|script|code)$/;

/** The ways in which a verb may be written: `deletes` and `deleting` for `delete`. */
function stemsOf(word: string): string[] {
  const bare = word.replace(/ing$/, '');
  return [
    word,
    word.replace(/s$/, ''),
    word.replace(/es$/, ''),
    word.replace(/ies$/, 'y'),
    bare,
    `${bare}e`,
    bare.replace(/(.)\1$/, '$1'),
  ];
}

function verbIn(verbs: Set<string>, word: string | undefined): string | undefined {
  return word === undefined ? undefined : stemsOf(word).find((stem) => verbs.has(stem));
}

function actingWord(phrase: string): string | undefined {
  const all = wordsOf(phrase).split(' ');
  const reading = all.findIndex((word) => verbIn(READING, word));
  return all.find((word, index) => {
    const verb = verbIn(ACTING, word);
    const previous = all[index - 1] ?? '';
    if (!verb || !ALSO_THINGS.has(verb)) return verb !== undefined;
    if (BEFORE_A_THING.test(previous)) return false;
    return JOINING.test(previous) || reading < 0 || index < reading;
  });
}

/**
 * Why the tool must not be recommended for caching, if it must not. An answer that never changes
 * proves nothing, as "sent" never changes either. So this wants a sign of reading and no sign of
 * anything else, and is wrong on the side of saying no.
 */
export function doubtAbout(tool: Tool): string | undefined {
  if (declaresWrite(tool)) return 'its annotations say that it writes';
  const description = descriptionOf(tool).slice(0, 2000);
  const inName = actingWord(tool.name);
  if (inName) return `its name says “${inName}”`;
  const inDescription =
    SAYS_EFFECT.exec(description.toLowerCase())?.[0] ??
    description
      .split(/[.,;:!?\n(]/)
      .map(actingWord)
      .find(Boolean);
  if (inDescription) return `its description says “${inDescription}”`;

  const { properties } = isObject(tool.inputSchema) ? tool.inputSchema : {};
  const names = Object.keys(isObject(properties) ? properties : {});
  const takesSql = /\bsql\b/.test(wordsOf(`${tool.name} ${description}`));
  const open = names.find((name) => OPEN_ENDED.test(wordsOf(name)));
  if (takesSql || open) return `what it does may depend on its ${open ? `“${open}”` : 'SQL'}`;
  const resembles =
    unrepeatable(tool) ?? (/\b(next|receive)\b/.test(wordsOf(tool.name)) && 'a queue');
  if (resembles) return `it looks like ${resembles}`;
  const signs = [...wordsOf(tool.name).split(' '), ...wordsOf(description).split(' ', 3)];
  return signs.some((word) => verbIn(READING, word))
    ? undefined
    : 'nothing in its name or description says that it reads';
}
