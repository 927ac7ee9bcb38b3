import { descriptionOf, wordsOf, type Tool } from '../../protocol/tool.ts';
import {
  asksForFacts,
  CJK_VERBS,
  namesAnAct,
  senseInProse,
  senseOf,
  type Sense,
} from './vocabulary.ts';

export interface Verb {
  word: string;
  sense: Sense;
  /** It ends a name of several words, where a noun is likelier than a verb: `exchange_rate`. */
  trailing?: boolean;
}

/** Pairs of words that name one thing, although the first looks like a verb. */
const COMPOUND =
  /\b(pull|merge|change) (requests?|logs?|sets?)\b|\b(use) (cases?)\b|\b(patch|play|share|bus|go) (notes|store|prices?|stops?|docs?|packages?|modules?|versions?)\b/g;
/** Phrases whose verb does not have its usual sense. */
const IDIOMS: [RegExp, Verb][] = [
  [
    /^load (\w+ )?(model|project|session|workspace|config\w*|profile|scene|database)$/,
    { word: 'load', sense: 'acts' },
  ],
  [
    /^(report|give|provide) (\w+ )?(issue|bug|error|problem|feedback|abuse|progress)$/,
    { word: 'report', sense: 'acts' },
  ],
  [/^(show|display) (toast|dialog|alert|popup)$/, { word: 'show', sense: 'acts' }],
  [/\b(upload|(pre)?signed) (url|link)s?$/, { word: 'upload', sense: 'acts' }],
  [/^git fetch$/, { word: 'fetch', sense: 'acts' }],
  [/^(\w+ )?check (in|out)\b/, { word: 'check', sense: 'acts' }],
  [
    /^(\w+ )?resolve (\w+ )?(id|name|url|uri|address|domain|handle)$/,
    { word: 'resolve', sense: 'reads' },
  ],
];
/** Verbs that take their sense from their object: `run_search` is not a write. */
const AUXILIARY = /^(run|execute|perform|do|conduct)(s|es)?$/;
const QUERY_NOUN = /^(search(es)?|quer(y|ies)|lookups?|reports?|analysis|geocoding)$/;
/** Nouns in `land_use` and `price_change`, but never at the start of a name. */
const VERB_WHEN_FIRST = /^(use|change|focus|turn|post|import|step)$/;
const CONJUNCTION = /^(and|or|then)$/;

/** What may come before the verb that opens a description. */
const PREAMBLE =
  /^(\W*\b(purpose|description|deprecated)\b\W*(\d\W+)?|[^|\n]{1,30}\| |\[[^\]]{1,40}\]\s*|(use )?this (tool|function|endpoint|api)( (to|will|can|lets you|allows you to))?|(a )?tool (to|for|that)|use (this )?to|\w+ly\b|start here|\W+)\s*/;
const DENIED = /\b(does not|doesn['’]t|do not|never|without|no) (side.effects?|\w+)/g;
const STATED_EFFECT =
  /\b(has|have|causes?|with|as a) (\w+ )?side.effects?\b|\b(is|are) (then|also|automatically) (created|deleted|removed|marked|sent|charged|consumed|updated|saved)\b|\bfor (all )?(future|subsequent|later) (tool )?(calls|operations|commands|requests)\b/;
const ALSO_CHANGES =
  /\b(?:or|and) (sets?|updates?|creates?|deletes?|modif(?:y|ies)|configures?) (?!of\b|date|time)\w/;
/** A second verb with its object: "…and marks it as read", "…, creating one if needed". */
const SECOND_VERB =
  /(?:\b(?:and|then|also|each call|it will)|,(?= \w+ing\b)) (\w+) (?=(?:it|them|one|the|an?|all|additional|as|to)\b)/g;

/** The verb that says what a tool of this name does. A writing verb after "and" or "or" wins over a reading verb. */
export function verbInName(name: string): Verb | undefined {
  const idiom = IDIOMS.find(([pattern]) => pattern.test(wordsOf(name)))?.[1];
  if (idiom) return idiom;
  const words = wordsOf(name).replace(COMPOUND, '$1$2$3$4$5$6').split(' ');
  const verbs = words.flatMap((word, index) => {
    const sense = senseOf(word);
    return sense ? [{ word, sense, index, trailing: index > 0 && index === words.length - 1 }] : [];
  });
  const [first] = verbs;
  const second = words.findIndex(
    (word, index) =>
      CONJUNCTION.test(words[index - 1] ?? '') &&
      senseOf(word) !== 'reads' &&
      // In `get_shipping_and_return_policy`, the word after "and" is part of what is read.
      !(senseOf(word) === 'acts-or-thing' && asksForFacts(words.at(-1) ?? '')) &&
      (senseOf(word) !== undefined || (first?.index === index - 2 && words[index - 1] !== 'or')),
  );
  if (second > 0) return { word: words[second] ?? '', sense: 'acts' };

  if (
    first &&
    AUXILIARY.test(first.word) &&
    words.slice(first.index + 1).some((word) => QUERY_NOUN.test(word))
  )
    return undefined;
  const decisive =
    verbs.find(({ sense }) => sense === 'acts' || sense === 'reads') ??
    verbs.find(({ sense }) => sense === 'produces');
  const last = words.at(-1) ?? '';
  // As in `search_replace`. After "get", "list" or "read" such a word names what is read.
  const isJoined = decisive?.index === words.length - 2 && !/^(get|list|read)$/.test(decisive.word);
  if (isJoined && senseOf(last) === 'acts') return { word: last, sense: 'acts' };
  // `post_search` and `order_lookup` are both ambiguous, so return the first verb and let the description decide.
  if (decisive?.sense === 'reads')
    return first?.index === 0 && !/^(get|list|read)$/.test(decisive.word) ? first : decisive;
  if (decisive) return decisive;
  if (first?.index === 0 && VERB_WHEN_FIRST.test(first.word)) return { ...first, sense: 'acts' };
  if (asksForFacts(last)) return { word: last, sense: 'reads' };
  const act = words.find(namesAnAct);
  return act ? { word: act, sense: 'acts' } : first;
}

/** The verb that a description opens with. */
export function openingVerb(tool: Tool): Verb | undefined {
  let text = descriptionOf(tool).slice(0, 400).trim().toLowerCase();
  const cjk = CJK_VERBS.flatMap(([sense, verbs]) => {
    const word = verbs.exec(text.split(/[。\n]/)[0] ?? '')?.[0];
    return word ? { word, sense } : [];
  });
  if (cjk[0]) return cjk[0];
  for (let rounds = 0; rounds < 4; rounds++) text = text.replace(PREAMBLE, '');
  const [word = '', ...rest] = wordsOf(text.split(/[.:\n]/)[0] ?? '').split(' ');
  if (word === 'pick' && rest.includes('random')) return { word, sense: 'produces' };
  if (AUXILIARY.test(word) && rest.slice(0, 6).some((own) => QUERY_NOUN.test(own)))
    return { word, sense: 'reads' };
  // "Use when…" is advice to the model, and "Thinking about…" or "Setting details" no verb at all.
  const sense = /^use[sd]?$|ing$/.test(word) ? undefined : senseInProse(word);
  return sense && { word, sense };
}

/** The words near the start of a description that state a side effect, if there are any. */
export function statedEffect(tool: Tool): string | undefined {
  const text = descriptionOf(tool).slice(0, 600).trim().toLowerCase().replace(DENIED, '');
  // Later sentences, and what follows "to" or "how", tell the model what it can go on to do.
  const [summary = '', next = ''] = text.split(/\.\s|\n\s*\n/);
  const own = [summary, /^(it|each call|also|this (also|will))\b/.test(next) ? next : '']
    .map((sentence) =>
      sentence.replace(
        /\b(how|so that|before|used? (it|this|for|when)|you|in order to|ready to)\b.*/s,
        '',
      ),
    )
    .join('. ');
  const second = Array.from(own.matchAll(SECOND_VERB), ([, word = '']) => word).find((word) =>
    senseInProse(word)?.startsWith('acts'),
  );
  return STATED_EFFECT.exec(`${summary}. ${next}`)?.[0] ?? second ?? ALSO_CHANGES.exec(own)?.[1];
}

/**
 * The length of a first word that all of a server's tools share and that only looks like their verb,
 * as in `go_search` and `go_rename`. It is 0 where the word is their verb, as in `get_user` and `get_order`.
 */
export function sharedPrefixLength(names: string[]): number {
  const [prefix = '', word = ''] = /^([a-z]+)[_.-]+/i.exec(names[0] ?? '') ?? [];
  if (
    names.length < 3 ||
    !senseOf(word.toLowerCase()) ||
    !names.every((name) => name.startsWith(prefix))
  )
    return 0;
  const withOwnVerb = names.filter((name) =>
    wordsOf(name.slice(prefix.length))
      .split(' ')
      .some((own) => ['reads', 'acts'].includes(senseOf(own) ?? '')),
  );
  return withOwnVerb.length >= 2 ? prefix.length : 0;
}
