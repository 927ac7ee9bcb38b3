import { declaresWrite, unrepeatable } from '../annotations.ts';
import { argumentNamesOf, descriptionOf, wordsOf, type Tool } from '../tool.ts';
import { senseOf } from './verbs.ts';

/** After one of these, a word is a thing. */
const BEFORE_A_THING =
  /^(a|an|the|this|that|each|every|all|any|of|for|given|its|their|one|s|between)$/;
const JOINING = /^(and|or|then|also|will|may|can|to|it|which|after|before|while|by)$/;
const DENIED = /\b(does not|doesn['’]t|never|without|no) (side.effects?|\w+)/g;
const SAYS_EFFECT =
  /\bside.effects?\b|\b(is|are|gets?|be) (then |also )?(created|deleted|removed|marked|sent|charged|consumed|updated|recorded|logged|saved|incremented)\b/;
/** A tool that takes one of these may do whatever the argument says. */
const OPEN_ENDED = /^(action|command|cmd|operation|op|method|sql|statement|script|code)$/;
const QUERY_LANGUAGE = /\b(sql|graphql|cypher)\b|^query$|\bquery (the|a) (\w+ )?database\b/;

/** What in its definition suggests that a tool changes something, if anything does. */
export function signOfWriting(tool: Tool): string | undefined {
  if (declaresWrite(tool)) return 'its annotations say that it writes';
  const name = wordsOf(tool.name);
  const inName = actingInName(name.split(' '));
  if (inName) return `its name says “${inName}”`;
  const description = claimsOf(tool);
  const inDescription =
    SAYS_EFFECT.exec(description)?.[0] ??
    description
      .split(/[.,;:!?\n(]/)
      .map(actingInClause)
      .find(Boolean);
  if (inDescription) return `its description says “${inDescription}”`;

  const open = argumentNamesOf(tool).find((own) => OPEN_ENDED.test(wordsOf(own)));
  if (open) return `what it does may depend on its “${open}”`;
  return [name, description].some((text) => QUERY_LANGUAGE.test(text))
    ? 'what it does depends on its SQL or other query'
    : undefined;
}

/**
 * Why the tool must not be recommended for caching, if it must not. An answer that never changes
 * proves nothing, as "sent" never changes either. So this wants a sign of reading and no sign of
 * anything else, and is wrong on the side of saying no.
 */
export function doubtAbout(tool: Tool): string | undefined {
  const sign = signOfWriting(tool);
  if (sign) return sign;
  const [name, description] = [wordsOf(tool.name), claimsOf(tool)];
  const resembles = unrepeatable(tool) ?? (/\b(next|receive)\b/.test(name) && 'a queue');
  if (resembles) return `it looks like ${resembles}`;

  // The verb comes first, or for these two after a product's name, as in `jira_get_issue`.
  const named =
    senseOf(name.split(' ')[0] ?? '', false) === 'reads' || /^\w+ (get|list) \w/.test(name);
  const described = senseOf(wordsOf(description).split(' ')[0] ?? '', true) === 'reads';
  return named || described
    ? undefined
    : 'neither its name nor its description begins by saying that it reads';
}

function claimsOf(tool: Tool): string {
  return descriptionOf(tool).slice(0, 2000).toLowerCase().replace(DENIED, '');
}

function actingInName(words: string[]): string | undefined {
  const reading = words.findIndex((word) => senseOf(word, false) === 'reads');
  return words.find((word, index) => {
    const sense = senseOf(word, false);
    // Whatever follows "and" is a second thing that it does, even in a word that is not known here.
    if (/^(and|then)$/.test(words[index - 1] ?? '')) return sense !== 'reads';
    if (sense !== 'acts-or-thing') return sense === 'acts' || (word === 'return' && index === 0);
    return reading < 0 || index < reading || words[index - 1] === 'or';
  });
}

function actingInClause(clause: string): string | undefined {
  const words = wordsOf(clause).split(' ');
  const reading = words.findIndex((word) => senseOf(word, true) === 'reads');
  return words.find((word, index) => {
    const sense = senseOf(word, true);
    const previous = words[index - 1] ?? '';
    if (!sense || sense === 'reads' || BEFORE_A_THING.test(previous)) return false;
    if (sense === 'acts') return true;
    // "…and emails it" acts, where "…comments and tags" does not.
    return JOINING.test(previous) ? index < words.length - 1 : reading < 0 || index < reading;
  });
}
