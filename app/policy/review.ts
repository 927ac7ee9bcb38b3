import type { Kind, Rule } from '../config/rule.ts';
import { wordsOf } from '../protocol/tool.ts';
import { isUndecided, type Planned } from './advice/advise.ts';
import { saysThatItReads, type Classification } from './classifier/classify.ts';
import { recommend } from './classifier/recommend.ts';
import { withFields } from './edit.ts';
import { summarise } from './summary.ts';

/**
 * Tool names that show that a server controls a browser, a device or a debugger. On such a server, even a read like
 * `get_element_text` returns live state.
 */
const CONTROLS =
  /\b(navigate|click|tap|swipe|hover|(send|press) keys?|screenshot|(start|launch|open|close) browser|breakpoint|step (over|into))\b/;
const LIVE_BY_ITS_SERVER: Classification = {
  kind: 'pass',
  why: 'its server controls a browser, a device or a running program',
};

export interface ReviewedTool {
  tool: string;
  /** The tool's current kind. */
  kind: Kind;
  proposal: Kind;
  why: string;
}

/** Proposes a kind for each tool that no rule, preset or annotation has decided. The others keep theirs. */
export function review(operations: Planned[]): ReviewedTool[] {
  const controlsLiveThing =
    operations.filter(({ tool }) => CONTROLS.test(wordsOf(tool.name))).length >= 2;
  return operations.flatMap(({ tool, plan }) => {
    if (plan.hinted) return [];
    const { kind, why } = summarise(plan);
    if (!isUndecided(plan)) return { tool: tool.name, kind, proposal: kind, why };
    const own = recommend(plan.tool ?? tool);
    const found = own.kind === 'read' && controlsLiveThing ? LIVE_BY_ITS_SERVER : own;
    // A pass invalidates nothing, so like a read it is proposed only if the name or description says that the tool reads.
    const holds =
      found.kind === 'read' || (found.kind === 'pass' && saysThatItReads(plan.tool ?? tool));
    const reason = found.kind === 'pass' && !holds ? `${found.why}, and may also act` : found.why;
    const proposal = holds && found.kind !== 'unclear' ? found.kind : 'write';
    return {
      tool: tool.name,
      kind,
      proposal,
      why: reason.replace(/^./, (first) => first.toUpperCase()),
    };
  });
}

export function changesIn(tools: ReviewedTool[]): ReviewedTool[] {
  return tools.filter(({ kind, proposal }) => kind !== proposal);
}

/**
 * The rules with the proposals applied. A tool that is not in `accepted` gets a rule that keeps its current kind, so
 * that it is not proposed again.
 */
export function withReview(
  rules: Rule[],
  server: string,
  tools: ReviewedTool[],
  accepted?: string[],
): Rule[] {
  return changesIn(tools).reduce(
    (result, { tool, kind, proposal }) =>
      withFields(result, server, tool, {
        kind: (accepted?.includes(tool) ?? true) ? proposal : kind,
      }),
    rules,
  );
}
