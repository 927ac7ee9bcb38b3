import type { Imported } from '../clients/plan.ts';
import type { ToolsetName } from '../clients/other-caches/recognize.ts';
import { askYesOrNo } from './output.ts';

export interface ReplaceOptions {
  replace?: boolean;
  admin?: boolean;
}

const ABOUT_ADMIN =
  'its tools for health, metrics and alerts, with which the client can restart servers and edit alerts';

const aboutRoots = (toolset?: ToolsetName) =>
  toolset === '@files'
    ? ' It gets the project’s folder, or your home folder if no root is set.'
    : '';

/** The toolsets that take the place of other caches: those that the flags name, or else those that the user agrees to. */
export async function chooseReplacements(
  { replace, admin }: ReplaceOptions,
  asks: boolean,
  preview: () => Imported[],
): Promise<ToolsetName[]> {
  if (replace ?? admin) return ['@store', '@files', ...(admin ? (['@admin'] as const) : [])];
  const chosen: ToolsetName[] = [];
  const offers = asks
    ? preview().flatMap(({ name, offer }) => (offer ? { name, ...offer } : []))
    : [];
  for (const [cache, same = []] of Map.groupBy(offers, (offer) => offer.cache)) {
    const [first, second] = same[0]?.toolsets ?? [];
    const names = same.map(({ name }) => `"${name}"`).join(', ');
    const question = `Larder has the tools of ${cache} built in. Replace ${names} with ${first}, and carry the settings over?${aboutRoots(first)}`;
    if (!first || !(await askYesOrNo(question))) continue;
    chosen.push(first);
    if (second && (await askYesOrNo(`Also add ${second}: ${ABOUT_ADMIN}?`))) chosen.push(second);
  }
  return chosen;
}

/** The lines that say what became of one of a client's servers. */
export function describe(
  { name, project, outcome, server, waiting, offer, notes }: Imported,
  command: 'import' | 'connect',
): string[] {
  const as = server === name ? '' : ` as "${server}"`;
  const what = {
    added: `added${as}`,
    present: `already in Larder${as}`,
    larder: 'leads to Larder already',
    skipped: 'left alone',
    replaced: `${command === 'import' ? 'its settings are carried over to' : 'replaced by'} ${offer?.chosen?.join(' and ')}`,
  }[outcome];
  const lacksAdmin = offer?.toolsets.includes('@admin') && !offer.chosen?.includes('@admin');
  const details = [
    waiting && `it is not tried now, and waits for the client to start it: ${waiting}`,
    ...(offer?.settings ?? []).map((setting) => `Larder's config.json gets ${setting}`),
    ...notes.map((note) => `${outcome === 'skipped' ? 'because' : 'warning:'} ${note}`),
    offer &&
      !offer.chosen &&
      (outcome !== 'skipped' || notes.length === 0) &&
      `Larder has the tools of ${offer.cache} built in. With --replace, "bridge ${offer.toolsets[0]}" takes its place, and its settings go into config.json.${aboutRoots(offer.toolsets[0])}`,
    lacksAdmin && `--admin adds "bridge @admin": ${ABOUT_ADMIN}`,
  ];
  return [
    `${name}${project ? ` (${project})` : ''}: ${what}`,
    ...details.flatMap((line) => (line ? `  ${line}` : [])),
  ];
}
