import type { Preset } from '../config/presets/presets.ts';
import type { Rule } from '../config/rule.ts';
import { descriptionOf, type Tool } from '../protocol/tool.ts';
import { matchesGlob } from '../text/patterns.ts';
import { declaresWrite } from './annotations.ts';

export function presetRulesFor(
  preset: Preset | undefined,
  tool: Tool,
): { rule: Rule; because?: string; probation?: boolean }[] {
  return (preset?.rules ?? []).flatMap(
    ({ tools, described, overridesHint, because, probation, ...rule }) => {
      const concerned =
        tools.some((glob) => matchesGlob(glob, tool.name)) &&
        matchesGlob(described, descriptionOf(tool));
      // Ignore a preset's read or pass if the tool declares that it writes: a later version of the
      // server may have changed it.
      const outdated =
        rule.kind !== undefined && rule.kind !== 'write' && declaresWrite(tool) && !overridesHint;
      return concerned && !outdated ? { rule, because, probation } : [];
    },
  );
}

/** A preset with its rules in the form of those in config.json. */
export function viewPreset({ name, servers, rules }: Preset) {
  return {
    name,
    server: servers[0],
    servers,
    rules: rules.map(({ tools, ...fields }) => ({
      tool: tools.length > 1 ? `{${tools.join(',')}}` : tools[0],
      ...fields,
    })),
  };
}
