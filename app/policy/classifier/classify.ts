import { argumentNamesOf, descriptionOf, wordsOf, type Tool } from '../../protocol/tool.ts';
import { declaresWrite } from '../annotations.ts';
import { selectorsOf } from './calls.ts';
import { liveStateIn } from './live-state.ts';
import { openingVerb, statedEffect, verbInName, type Verb } from './verbs.ts';

/** What a tool's definition says that it does. */
export interface Classification {
  kind: 'read' | 'write' | 'pass' | 'unclear';
  /** Such as `its name says “send”`. */
  why: string;
  /** The kind is unclear because the tool's name ends in a word that may be a noun or a verb that writes. */
  mayAct?: boolean;
}

/** A tool that takes one of these may do whatever the argument says. */
const OPEN_ENDED = /^(action|command|cmd|operation|op|method|sql|statement|script|code)$/;
const QUERY_LANGUAGE = /\b(sql|graphql|cypher)\b|^query$|\bquery (the|a) (\w+ )?database\b/;
/** Tools with such names only wait or produce a fresh value, so they are passes even if their verb suggests a write. */
const ONLY_UNREPEATABLE =
  /\blong running\b|\btake (\w+ )?(screenshot|snapshot)$|\b(uuid|guid|ulid)s?$/;

/**
 * Classifies a tool by its name and description, for every part of Larder that needs to. A `readOnlyHint` is trusted,
 * and advice recommends caching, only if this finds a read, and a stored value's loader
 * may be anything but a write.
 */
export function classify(tool: Tool): Classification {
  if (declaresWrite(tool)) return { kind: 'write', why: 'its annotations say that it writes' };
  const live = liveStateIn(tool);
  const pass: Classification = { kind: 'pass', why: `it looks like ${live}` };
  if (live && ONLY_UNREPEATABLE.test(wordsOf(tool.name))) return pass;

  const [named, described] = [verbInName(tool.name), openingVerb(tool)];
  const by = (verb: Verb) => `its ${verb === named ? 'name' : 'description'} says “${verb.word}”`;
  const verb = decidingVerb(named, described);
  if (verb?.trailing && verb.sense === 'acts-or-thing' && !described?.sense.startsWith('acts'))
    return live ? pass : { kind: 'unclear', why: by(verb), mayAct: true };
  if (verb?.sense.startsWith('acts')) return { kind: 'write', why: by(verb) };
  const effect = statedEffect(tool);
  if (effect) return { kind: 'write', why: `its description says “${effect}”` };
  if (live) return pass;
  if (!verb)
    return { kind: 'unclear', why: 'neither its name nor its description says that it reads' };
  return { kind: verb.sense === 'reads' ? 'read' : 'pass', why: by(verb) };
}

/**
 * Chooses between the verb in a tool's name and the verb in its description. The name wins, unless its verb may be a
 * noun, or it looks like a read while the description says that the tool writes.
 */
function decidingVerb(named: Verb | undefined, described: Verb | undefined): Verb | undefined {
  if (named?.sense === 'acts') return named;
  if (!named)
    return described?.sense === 'acts-or-thing' && !described.word.endsWith('s')
      ? undefined
      : described;
  if (named.sense === 'acts-or-thing')
    // "Returns an item for a refund" repeats the name's verb, and so says nothing about it.
    return described?.sense === 'reads' && !described.word.startsWith(named.word)
      ? described
      : named;
  return described?.sense === 'acts' ? described : named;
}

/** Why the tool's effect depends on each call's input, such as a command or a query, if it does. */
export function openEndedness(tool: Tool): string | undefined {
  const filters = verbInName(tool.name)?.sense === 'reads' ? harmlessSelectorsOf(tool) : [];
  const open = argumentNamesOf(tool).find(
    (name) => OPEN_ENDED.test(wordsOf(name)) && !filters.includes(name),
  );
  if (open) return `what it does may depend on its “${open}”`;
  if (/\b(cli|shell)\b/.test(wordsOf(tool.name))) return 'it runs a program';
  const [summary = ''] = descriptionOf(tool).slice(0, 300).toLowerCase().split(/\.\s/);
  return [wordsOf(tool.name), summary].some((text) => QUERY_LANGUAGE.test(text))
    ? 'what it does depends on its SQL or other query'
    : undefined;
}

function harmlessSelectorsOf(tool: Tool): string[] {
  return selectorsOf(tool).flatMap(({ name, choices }) =>
    choices.length > 0 && choices.every((choice) => !verbInName(choice)?.sense.startsWith('acts'))
      ? name
      : [],
  );
}

/** Whether its name or its description has a verb of reading. */
export function saysThatItReads(tool: Tool): boolean {
  return decidingVerb(verbInName(tool.name), openingVerb(tool))?.sense === 'reads';
}
