import { argumentNamesOf, descriptionOf, wordsOf, type Tool } from '../../protocol/tool.ts';
import type { JsonObject } from '../../text/json.ts';
import { actingArgumentOf, classifyCall } from './calls.ts';
import { classify, openEndedness, type Classification } from './classify.ts';
import { isPathArgument } from './local-reads.ts';
import { openingVerb, verbInName } from './verbs.ts';

/**
 * The kind to recommend for every call of a tool that no rule, preset or annotation covers. A stable answer does not
 * show that a tool is a read, since a write may answer "sent" every time. So the name or description must say that it
 * reads.
 */
export function recommend(tool: Tool): Classification {
  const found = classify(tool);
  if (found.kind === 'write') return found;
  const acting = actingArgumentOf(tool);
  const why = acting ? `it can change something, by its “${acting}”` : openEndedness(tool);
  if (!why && found.kind === 'read' && mayChangeItsSubject(tool))
    return { kind: 'unclear', why: `${found.why}, which may change the record that it names` };
  if (!why && found.kind === 'read' && mayWriteAFile(tool))
    return { kind: 'unclear', why: `${found.why}, and it may save what it makes of a file` };
  return why ? { kind: 'unclear', why } : found;
}

/** `convert_units` computes, where `convert_lead(lead_id)` and `verify_email(user_id)` change a record. */
function mayChangeItsSubject(tool: Tool): boolean {
  const takesRecord = argumentNamesOf(tool).some((name) => /\b(ids?|token)$/.test(wordsOf(name)));
  const verb = verbInName(tool.name) ?? openingVerb(tool);
  return (
    takesRecord &&
    /^(convert|verif|translate|identif)/.test(verb?.word ?? '') &&
    !/\b(whether|if)\b/i.test(descriptionOf(tool).slice(0, 100))
  );
}

/** `convert_document(path)` may put its result beside the file, without saying so. */
function mayWriteAFile(tool: Tool): boolean {
  const verbs = [verbInName(tool.name), openingVerb(tool)].map((verb) => verb?.word ?? '');
  const takesFile = argumentNamesOf(tool).some(
    (name) => isPathArgument(name) || /^(input|source|src|uri)$/.test(name),
  );
  return (
    verbs.some((word) => /^(convert|translate|extract)/.test(word)) &&
    (takesFile || /\bfiles?\b/i.test(descriptionOf(tool).slice(0, 300)))
  );
}

/** What suggests that this call changes something, if anything does. */
export function signOfWriting(tool: Tool, args: JsonObject): string | undefined {
  const found = classify(tool);
  const write = found.mayAct
    ? found
    : [found, classifyCall(tool, args)].find((own) => own?.kind === 'write');
  return write?.why ?? openEndedness({ ...tool, inputSchema: { properties: args } });
}
