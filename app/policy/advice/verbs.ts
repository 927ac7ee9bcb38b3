const words = (text: string) => new Set(text.trim().split(/\s+/));

const ACTING = words(`
  abort accept ack acknowledge acquire activate add allocate alter append apply approve archive
  assign attach ban boot buy cancel checkout clean clear click clone close configure confirm connect
  consume copy create deactivate decrement delete deploy dequeue destroy disable disconnect dismiss
  dispatch download drop duplicate edit emit enable enqueue ensure erase eval evaluate exec execute
  fix flush follow forward generate grant increment init initialize insert install integrate
  invalidate invoke kill launch lock login logout make manage mark migrate modify move mutate
  mutation navigate notify patch pay persist pop publish purge push put redeem refresh register
  reject remember remove rename renew replace reserve reset restore revert revoke rollback rotate
  save send set share sign spawn submit subscribe sync terminate toggle touch trigger truncate
  update upload upsert write
`);

/** Verbs of acting that more often name a thing, as in `get_order`. */
const ALSO_THINGS = words(`
  block book build charge claim commit complete email export fork import invite log merge order
  place post pull purchase record refund release reply run schedule start stop store tag track
  transfer vote
`);

const READING = words(`
  browse calculate compute count describe fetch find get inspect list lookup read retrieve search
`);

/** These read in "Returns the forecast", and act in `return_item` and `show_notification`. */
const READING_IN_PROSE = words('returns shows look looks view views provides');

/** `deletes` and `deleting` both give `delete`. */
function stemsOf(word: string): string[] {
  const bare = word.replace(/ing$/, '');
  const plurals = [word.replace(/s$/, ''), word.replace(/es$/, ''), word.replace(/ies$/, 'y')];
  return [word, ...plurals, bare, `${bare}e`, bare.replace(/(.)\1$/, '$1')];
}

/** `inflected` also takes the forms that a verb has in a sentence. */
export function senseOf(
  word: string,
  inflected: boolean,
): 'acts' | 'acts-or-thing' | 'reads' | undefined {
  const stems = inflected ? stemsOf(word) : [word];
  const undone = stems.map((stem) => /^(?:re|un)(.{3,})/.exec(stem)?.[1] ?? '');
  if (stems.some((stem) => READING.has(stem)) || (inflected && READING_IN_PROSE.has(word)))
    return 'reads';
  if ([...stems, ...undone].some((stem) => ACTING.has(stem))) return 'acts';
  return [...stems, ...undone].some((stem) => ALSO_THINGS.has(stem)) ? 'acts-or-thing' : undefined;
}
